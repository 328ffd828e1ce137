import sql, { type Sql } from 'sql-template-tag';
import { findAccounts } from '../../identity/roles/index.js';
import type { Notifier } from '../../outbound/notifications/index.js';
import { addSeconds, excerpt, messageOf, type Clock } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import type { Mailer } from '../../tenancy/mail/index.js';
import type { Tenant, TenantDb, TenantTransactions, WithTenant } from '../../tenancy/tenants/index.js';
import { valuesOf } from '../templates/index.js';
import { callApi } from './api-call.js';
import { listGatherings, membersOf, NAMED_IN_DIGEST, noteDigest, wordDigest, type Gathering } from './digests.js';
import {
  addToGroup,
  giveTasks,
  giveWorkspaces,
  notifyUsers,
  sendMail,
  type Scene,
  type Turn,
  type UserTurn,
} from './effects.js';
import { advance, cancel, findRuns, holdBack, noteFailure, putOff, stillAt, type Run } from './runs.js';
import { USER_LEFT } from './start.js';
import { DEPARTURES, type Step } from './steps.js';
import { levelOf } from './triggering-actors.js';
import { alertOfFailure, findWorkflows, readSteps } from './workflows.js';

const BATCH = 250;
const CALLS_AT_ONCE = 16;
const HOLD_BACK_SECONDS = 60;

export interface TenantJobDependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  clock: Clock;
  vault: Vault;
  mailer: Mailer;
  notifier: Notifier;
  outgoing: Outgoing;
}

/** Runs that stand at the same step of one version. */
interface Party extends Scene {
  steps: Step[];
  position: number;
}

/** Moves one tenant's due runs on. Runs at the same step take it together, so a sync costs a few statements a batch. */
export class Round {
  private readonly inTenant: WithTenant;

  constructor(
    private readonly dependencies: TenantJobDependencies,
    private readonly tenant: Tenant,
  ) {
    this.inTenant = dependencies.transactions.asSystem(tenant.id);
  }

  /** Takes a batch of runs one step on, or sends a digest. False when nothing was due. */
  async step(): Promise<boolean> {
    const due = await this.inTenant(async (db) => {
      const dueAs = (status: Run['status']): Promise<Run[]> =>
        findRuns(db, sql`status = ${status} AND due_at <= ${db.now} ORDER BY due_at, id LIMIT ${BATCH}`);
      return (await Promise.all([dueAs('delayed'), dueAs('in_progress')])).flat();
    });
    const [first] = due;
    if (!first) return this.sendDigest();
    const alike = (run: Run): boolean =>
      run.versionId === first.versionId &&
      run.position === first.position &&
      run.status === first.status &&
      run.event.actor.id === first.event.actor.id;
    await this.takeStep(first, due.filter(alike));
    return true;
  }

  nextDueAt(): Promise<Date | undefined> {
    return this.inTenant(async (db) => {
      const firstAs = (status: Run['status']): Promise<Run[]> =>
        findRuns(db, sql`status = ${status} ORDER BY due_at LIMIT 1`);
      const waiting = await Promise.all([firstAs('delayed'), firstAs('in_progress'), listGatherings(db, db.now)]);
      return waiting
        .flat()
        .map(({ dueAt }) => dueAt)
        .sort((first, second) => first.getTime() - second.getTime())[0];
    });
  }

  private async takeStep(first: Run, runs: Run[]): Promise<void> {
    const party = await this.partyOf(first);
    const step = party?.steps[party.position];
    if (!party || !step) return;
    // A call can take seconds, and a user may leave meanwhile.
    const callsOut = step.type === 'api_call' || (step.type === 'notify' && step.to === 'user');
    const turns = await this.turnsOf(callsOut ? runs.slice(0, CALLS_AT_ONCE) : runs);
    const parts = callsOut ? turns.map((turn) => [turn]) : [turns];
    const outcomes = await Promise.all(
      parts.map((part) => {
        const which = stillAt(
          party.position,
          part.map(({ run }) => run),
        );
        return part.length > 0 && this.attempt(party, which, () => this.perform(party, step, part, which));
      }),
    );
    // An endpoint that hangs would otherwise hold up the tenant's other workflows for as long as it has runs.
    if (outcomes.length === CALLS_AT_ONCE && !outcomes.includes(true))
      await this.inTenant(async (db) => holdBack(db, first, HOLD_BACK_SECONDS));
  }

  private async perform(party: Party, step: Step, turns: Turn[], which: Sql): Promise<void> {
    const { mailer, notifier } = this.dependencies;
    const ofUsers = turns.filter((turn): turn is UserTurn => turn.user !== undefined);
    const finish = (effect?: (db: TenantDb, moved: UserTurn[]) => unknown): Promise<void> =>
      party.withTenant(async (db) => {
        const moved = await advance(db, which, party.steps.length);
        await effect?.(
          db,
          ofUsers.filter(({ run }) => moved.has(run.id)),
        );
      });
    const wait = (status: 'delayed' | 'gathering', seconds: number): Promise<void> =>
      party.withTenant(async (db) => putOff(db, which, status, addSeconds(db.now, seconds)));

    switch (step.type) {
      case 'workspace':
        return finish(giveWorkspaces);
      case 'task':
        return finish((db, moved) => giveTasks(db, step, moved));
      case 'add_to_group': {
        const level = await levelOf(this.dependencies, this.tenant.id, turns[0]?.run.event.actor);
        return finish((db, moved) => addToGroup(db, step, moved, level));
      }
      case 'delay':
        return turns[0]?.run.status === 'delayed' ? finish() : wait('delayed', step.seconds);
      case 'email':
        await sendMail(mailer, party, step, ofUsers);
        return finish();
      case 'api_call':
        for (const turn of turns) await callApi(this.dependencies, party, step, turn);
        return finish();
      case 'notify':
        if (step.to !== 'user') return wait('gathering', 0);
        await notifyUsers(notifier, party, step, ofUsers);
        return finish();
    }
  }

  private async sendDigest(): Promise<boolean> {
    const gathering = await this.inTenant(async (db) =>
      (await listGatherings(db, db.now)).find(({ dueAt }) => dueAt <= db.now),
    );
    if (gathering) await this.digest(gathering);
    return Boolean(gathering);
  }

  private async digest(gathering: Gathering): Promise<void> {
    const which = membersOf(gathering);
    const named = await this.inTenant((db) => findRuns(db, sql`${which} ORDER BY due_at, id LIMIT ${NAMED_IN_DIGEST}`));
    const [party, turns] = [named[0] && (await this.partyOf(named[0])), await this.turnsOf(named)];
    const step = party?.steps[party.position];
    // When some have just been cancelled, the next step counts again.
    if (!party || step?.type !== 'notify' || turns.length < named.length) return;
    await this.attempt(party, which, async () => {
      await this.dependencies.notifier.notifyAdmins(
        this.tenant.id,
        wordDigest(party, step, gathering, turns),
        step.provider,
      );
      await party.withTenant(async (db) => {
        noteDigest(db, gathering);
        await advance(db, which, party.steps.length);
      });
    });
  }

  private async attempt({ workflow }: Party, which: Sql, action: () => Promise<void>): Promise<boolean> {
    try {
      await action();
      return true;
    } catch (error) {
      const reason = excerpt(messageOf(error).replaceAll('\0', '').trim(), 500);
      const wasLast = await this.inTenant((db) => noteFailure(db, which, reason));
      if (wasLast) await alertOfFailure(this.dependencies.transactions, this.tenant.id, workflow);
      return false;
    }
  }

  /** Undefined when the workflow is gone, and its runs with it. */
  private partyOf({ workflowId, versionId, position }: Run): Promise<Party | undefined> {
    const { tenant } = this;
    const principal = { tenantId: tenant.id, authorize: () => ({ type: 'workflow', id: workflowId }) as const };
    return this.inTenant(async (db) => {
      const [[workflow], steps] = await Promise.all([
        findWorkflows(db, sql`id = ${workflowId}`),
        readSteps(db, versionId),
      ]);
      if (!workflow) return void cancel(db, sql`workflow_id = ${workflowId}`, 'The workflow was deleted.');
      return {
        tenant,
        workflow,
        steps,
        position,
        withTenant: (work) => this.dependencies.transactions.withTenant(principal, work),
      };
    });
  }

  /** Cancels the runs whose user has left, and answers the others. */
  private turnsOf(runs: Run[]): Promise<Turn[]> {
    return this.inTenant(async (db) => {
      const accounts = await findAccounts(db, sql`id = ANY(${runs.flatMap(({ userId }) => userId ?? [])})`);
      const users = new Map(accounts.map((account) => [account.id, account]));
      const hasLeft = ({ userId, event }: Run): boolean =>
        userId !== null && !DEPARTURES.includes(event.type) && !users.get(userId)?.attributes.active;
      const left = runs.filter(hasLeft).map(({ id }) => id);
      if (left.length > 0) cancel(db, sql`id = ANY(${left})`, USER_LEFT);
      return runs
        .filter((run) => !hasLeft(run))
        .map((run) => {
          const user = users.get(run.userId ?? '');
          const { userName = '', email } = run.event.data as { userName?: string; email?: string };
          const known = user?.attributes ?? { userName, emails: [{ value: email }], active: false };
          return { run, user, values: valuesOf(db.tenant, known), once: `run_${run.id}_${run.position}` };
        });
    });
  }
}
