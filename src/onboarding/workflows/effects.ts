// What each kind of step does. An effect in the tenant's store commits with the run's advance, so it happens once.
// Any other goes first, under a name that makes a repeat harmless.
import { emailOf, findGroupsCalled, lockGroup } from '../../identity/directory/index.js';
import { changeGroup, createGroup, noMemberChange } from '../../identity/provisioning/index.js';
import { requireGroupGrantable, type Account } from '../../identity/roles/index.js';
import { recipientOf, type Notifier } from '../../outbound/notifications/index.js';
import { readId } from '../../platform/core/index.js';
import { EVERYTHING, TOP_LEVEL } from '../../tenancy/api-auth/index.js';
import type { Mailer } from '../../tenancy/mail/index.js';
import type { Tenant, TenantDb, WithTenant } from '../../tenancy/tenants/index.js';
import { fill, readTemplate, render, type Values } from '../templates/index.js';
import { createTasks, createWorkspaces } from '../workspaces/index.js';
import type { Run } from './runs.js';
import type { StepOf } from './steps.js';
import type { Workflow } from './workflows.js';

/** A run at a step. */
export interface Turn {
  run: Run;
  user: Account | undefined;
  values: Values;
  /** Names this step of this run. */
  once: string;
}

export type UserTurn = Turn & { user: Account };

export interface Scene {
  tenant: Tenant;
  workflow: Workflow;
  /** Acts as the workflow. */
  withTenant: WithTenant;
}

export function giveWorkspaces(db: TenantDb, turns: UserTurn[]): void {
  createWorkspaces(
    db,
    turns.map(({ user, values }) => ({ userId: user.id, name: fill("{{name}}'s workspace", values) })),
  );
}

export function giveTasks(
  db: TenantDb,
  { title, description, priority = 'medium' }: StepOf<'task'>,
  turns: UserTurn[],
): void {
  createTasks(
    db,
    turns.map(({ user, values }) => ({
      userId: user.id,
      title: fill(title, values),
      description: description ? fill(description, values) : null,
      priority,
    })),
  );
}

/** A group that is named and does not exist is made. `level` is that of whoever set the workflow off. */
export async function addToGroup(
  db: TenantDb,
  { group: called }: StepOf<'add_to_group'>,
  turns: UserTurn[],
  level: number,
): Promise<void> {
  const members = { ...noMemberChange(), add: new Set(turns.map(({ user }) => user.id)) };
  const id = (await findGroupsCalled(db, [called]))[0]?.id ?? readId(called);
  const group = id ? await lockGroup(db, id) : undefined;
  if (id && !group) throw new Error(`No group has the id ${id}.`);
  const attributes = group?.attributes ?? { displayName: called };
  const given = await requireGroupGrantable(db, { level: TOP_LEVEL, permissions: [EVERYTHING] }, { id, attributes });
  const above = given.find((role) => role.level > level);
  if (above) throw new Error(`The group gives the role ${above.name}, which is above whoever caused the event.`);
  await (group ? changeGroup(db, group, attributes, members) : createGroup(db, attributes, members, 'api'));
}

/** A user without an address is passed over. */
export async function sendMail(mailer: Mailer, scene: Scene, step: StepOf<'email'>, turns: UserTurn[]): Promise<void> {
  const template = await scene.withTenant((db) => readTemplate(db, step.template));
  const mails = turns.flatMap(({ user, values, once }) => {
    const to = emailOf(user.attributes);
    return to ? { once, userId: user.id, to, ...render(template, values) } : [];
  });
  await mailer.postPaced(scene.tenant.id, mails);
}

export async function notifyUsers(
  notifier: Notifier,
  scene: Scene,
  step: StepOf<'notify'>,
  turns: UserTurn[],
): Promise<void> {
  const notices = turns.map(({ user, values, once }) => ({
    once,
    to: [recipientOf(user)],
    title: step.title ? fill(step.title, values) : scene.workflow.name,
    message: fill(step.message ?? '', values),
  }));
  await notifier.send(scene.tenant.id, notices, step.provider);
}
