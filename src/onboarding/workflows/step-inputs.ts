import sql from 'sql-template-tag';
import { hasAccess } from '../../identity/directory/index.js';
import { findAccounts, type Account } from '../../identity/roles/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { valuesOf, type Values } from '../templates/index.js';
import { cancel, type Run } from './runs.js';
import { USER_LEFT } from './start.js';
import { OFFBOARDING_EVENTS } from './steps.js';

/** What one run needs to execute its current step. */
export interface StepInput {
  run: Run;
  user: Account | undefined;
  values: Values;
  /** The idempotency key of this step of this run. */
  once: string;
}

export type UserStepInput = StepInput & { user: Account };

/** Cancels the runs whose user is deactivated or deleted, and returns the inputs of the others. */
export async function prepareStepInputs(db: TenantDb, runs: Run[]): Promise<StepInput[]> {
  const accounts = await findAccounts(db, sql`id = ANY(${runs.flatMap(({ userId }) => userId ?? [])})`);
  const users = new Map(accounts.map((account) => [account.id, account]));
  const hasLeft = ({ userId, event }: Run): boolean =>
    userId !== null && !OFFBOARDING_EVENTS.includes(event.type) && !hasAccess(users.get(userId));
  const leaverRunIds = runs.filter(hasLeft).map(({ id }) => id);
  if (leaverRunIds.length > 0) cancel(db, sql`id = ANY(${leaverRunIds})`, USER_LEFT);
  return runs
    .filter((run) => !hasLeft(run))
    .map((run) => {
      const user = users.get(run.userId ?? '');
      const { userName = '', email } = run.event.data as { userName?: string; email?: string };
      const known = user?.attributes ?? { userName, emails: [{ value: email }], active: false };
      return { run, user, values: valuesOf(db.tenant, known), once: `run_${run.id}_${run.position}` };
    });
}
