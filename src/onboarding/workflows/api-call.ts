import sql from 'sql-template-tag';
import { createPersonalKey, findPersonalKeys, PERSONAL_KEY } from '../../identity/credentials/index.js';
import { hasAccess, lockUser } from '../../identity/directory/index.js';
import { showUser } from '../../identity/roles/index.js';
import { signatureHeaders } from '../../outbound/webhooks/index.js';
import type { Clock } from '../../platform/core/index.js';
import { hashToken, newTenantToken, type Vault } from '../../platform/crypto/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import { EVERYTHING } from '../../tenancy/api-auth/index.js';
import type { WorkflowContext } from './effects.js';
import { USER_LEFT } from './start.js';
import type { StepInput } from './step-inputs.js';
import type { StepOf } from './steps.js';

const TIMEOUT_SECONDS = 5;
export const ENDPOINT_ANSWERED = 'The endpoint answered';

/**
 * The request is signed like a webhook delivery. Every attempt has the same id, and the same API key if one is issued,
 * so the endpoint can ignore duplicates.
 */
export async function callApi(
  { outgoing, vault, clock }: { outgoing: Outgoing; vault: Vault; clock: Clock },
  context: WorkflowContext,
  { url, issueKey }: StepOf<'api_call'>,
  { run, user, once: id }: StepInput,
): Promise<void> {
  const { tenant, workflow } = context;
  const apiKey =
    issueKey && user ? await issuePersonalKey(context, user.id, vault.derive('workflow key', id)) : undefined;
  const body = JSON.stringify({
    id,
    tenantId: tenant.id,
    workflowId: workflow.id,
    runId: run.id,
    event: run.event,
    user: user ? showUser(user) : null,
    apiKey,
  });
  const signatures = signatureHeaders([vault.open(workflow.sealedSecret, workflow.id)], id, body, clock.now());
  const headers = { 'content-type': 'application/json', ...signatures };
  const response = await outgoing.send(url, {
    method: 'POST',
    headers,
    body,
    seconds: TIMEOUT_SECONDS,
    excerptBytes: 300,
  });
  // The error is stored, and the endpoint may have echoed the key that it was sent.
  const excerpt = response.body.toString().replace(/\buk_[\w-]+/g, '[key]');
  if (response.status >= 300) throw new Error(`${ENDPOINT_ANSWERED} ${response.status} ${excerpt}`);
}

function issuePersonalKey(
  { tenant, workflow, withTenant }: WorkflowContext,
  userId: string,
  secret: string,
): Promise<string> {
  const key = newTenantToken(PERSONAL_KEY, tenant.id, secret);
  const createdBy = { type: 'workflow', id: workflow.id, name: workflow.name } as const;
  return withTenant(async (db) => {
    if (!hasAccess(await lockUser(db, userId))) throw new Error(USER_LEFT);
    const [issued] = await findPersonalKeys(db, sql`hash = ${hashToken(key)}`);
    if (!issued)
      await createPersonalKey(
        db,
        { userId, name: workflow.name, scopes: [EVERYTHING], expiresAt: null, createdBy },
        key,
      );
    return key;
  });
}
