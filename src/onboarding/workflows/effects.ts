// What each kind of step does. An effect in the tenant's store commits together with the run's advance, so it happens
// exactly once. Any other effect happens before the advance and may be repeated, so it carries an idempotency key.
import { emailOf, findGroupsCalled, lockGroup } from '../../identity/directory/index.js';
import { changeGroup, createGroup, noMemberChange } from '../../identity/provisioning/index.js';
import { requireGroupGrantable } from '../../identity/roles/index.js';
import { recipientOf, type Notifier } from '../../outbound/notifications/index.js';
import { readId } from '../../platform/core/index.js';
import { EVERYTHING, TOP_LEVEL } from '../../tenancy/api-auth/index.js';
import type { Mailer } from '../../tenancy/mail/index.js';
import type { Tenant, TenantDb, WithTenant } from '../../tenancy/tenants/index.js';
import { fill, readTemplate, render } from '../templates/index.js';
import { createTasks, createWorkspaces } from '../workspaces/index.js';
import type { UserStepInput } from './step-inputs.js';
import type { StepOf } from './steps.js';
import type { Workflow } from './workflows.js';

export interface WorkflowContext {
  tenant: Tenant;
  workflow: Workflow;
  /** Its transactions have the workflow as their actor. */
  withTenant: WithTenant;
}

export function provisionWorkspaces(db: TenantDb, inputs: UserStepInput[]): void {
  createWorkspaces(
    db,
    inputs.map(({ user, values }) => ({ userId: user.id, name: fill("{{name}}'s workspace", values) })),
  );
}

export function assignTasks(
  db: TenantDb,
  { title, description, priority = 'medium' }: StepOf<'task'>,
  inputs: UserStepInput[],
): void {
  createTasks(
    db,
    inputs.map(({ user, values }) => ({
      userId: user.id,
      title: fill(title, values),
      description: description ? fill(description, values) : null,
      priority,
    })),
  );
}

/**
 * A group given by name is created if it is missing. `level` is that of the actor who triggered the workflow: the group
 * may not grant a higher role, or a workflow would be a way to escalate privileges.
 */
export async function addToGroup(
  db: TenantDb,
  { group: nameOrId }: StepOf<'add_to_group'>,
  inputs: UserStepInput[],
  level: number,
): Promise<void> {
  const members = { ...noMemberChange(), add: new Set(inputs.map(({ user }) => user.id)), adminLevel: level };
  const id = (await findGroupsCalled(db, [nameOrId]))[0]?.id ?? readId(nameOrId);
  const group = id ? await lockGroup(db, id) : undefined;
  if (id && !group) throw new Error(`No group has the id ${id}.`);
  const attributes = group?.attributes ?? { displayName: nameOrId };
  const given = await requireGroupGrantable(db, { level: TOP_LEVEL, permissions: [EVERYTHING] }, { id, attributes });
  const above = given.find((role) => role.level > level);
  if (above) throw new Error(`The group gives the role ${above.name}, which is above whoever caused the event.`);
  await (group ? changeGroup(db, group, attributes, members) : createGroup(db, attributes, members, 'api'));
}

/** Users without an email are skipped. */
export async function sendMail(
  mailer: Mailer,
  context: WorkflowContext,
  step: StepOf<'email'>,
  inputs: UserStepInput[],
): Promise<void> {
  const template = await context.withTenant((db) => readTemplate(db, step.template));
  const mails = inputs.flatMap(({ user, values, once }) => {
    const to = emailOf(user.attributes);
    return to ? { once, userId: user.id, to, ...render(template, values) } : [];
  });
  await mailer.postBulk(context.tenant.id, mails);
}

export async function notifyUsers(
  notifier: Notifier,
  context: WorkflowContext,
  step: StepOf<'notify'>,
  inputs: UserStepInput[],
): Promise<void> {
  const notices = inputs.map(({ user, values, once }) => ({
    once,
    to: [recipientOf(user)],
    title: step.title ? fill(step.title, values) : context.workflow.name,
    message: fill(step.message ?? '', values),
  }));
  await notifier.send(context.tenant.id, notices, step.provider);
}
