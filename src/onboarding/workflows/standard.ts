import sql from 'sql-template-tag';
import type { Vault } from '../../platform/crypto/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import type { Creator } from '../../tenancy/api-auth/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { changeWorkflow, createWorkflow, findWorkflows, type Definition, type Workflow } from './workflows.js';

const DEFAULT_TEAM = 'Default team';

/** Once created, these are ordinary workflows. Switching them off and on again keeps the tenant's edits. */
const PARTS: Record<string, Omit<Definition, 'enabled'>> = {
  welcome: {
    name: 'Standard onboarding',
    trigger: 'user.created',
    filters: {},
    steps: [
      { type: 'workspace' },
      { type: 'add_to_group', group: DEFAULT_TEAM },
      { type: 'email', template: 'welcome' },
      { type: 'task', title: 'Complete your profile', priority: 'high' },
      { type: 'task', title: 'Connect an integration', priority: 'medium' },
      { type: 'task', title: 'Invite your team', priority: 'medium' },
      { type: 'notify', to: 'admins', title: 'New in {{tenantName}}', message: '{{name}} ({{email}}) has joined.' },
    ],
  },
  first_value: {
    name: 'Standard mail on first value',
    trigger: 'onboarding.step_completed',
    filters: { firstValue: true },
    steps: [{ type: 'email', template: 'first_value' }],
  },
  onboarding_complete: {
    name: 'Standard mail on completion',
    trigger: 'onboarding.completed',
    filters: {},
    steps: [{ type: 'email', template: 'onboarding_complete' }],
  },
};

export interface Standard {
  enabled: boolean;
  workflows: Workflow[];
}

export async function readStandard(db: StoreDb): Promise<Standard> {
  const workflows = await findWorkflows(db, sql`standard IS NOT NULL ORDER BY id`);
  return { enabled: workflows.some(({ standard, enabled }) => standard === 'welcome' && enabled), workflows };
}

export async function switchStandard(
  change: StoreChange,
  vault: Vault,
  enabled: boolean,
  createdBy: Creator,
): Promise<Standard> {
  const { workflows } = await readStandard(change);
  for (const [part, definition] of Object.entries(PARTS)) {
    const existing = workflows.find(({ standard }) => standard === part);
    if (existing) await changeWorkflow(change, existing, { enabled });
    else if (enabled) await createWorkflow(change, vault, { ...definition, enabled }, createdBy, part);
  }
  return readStandard(change);
}
