import sql from 'sql-template-tag';
import { createPersonalKey, findPersonalKeys, PERSONAL_KEY } from '../../identity/credentials/index.js';
import { lockUser } from '../../identity/directory/index.js';
import { showUser } from '../../identity/roles/index.js';
import { signatureHeaders } from '../../outbound/webhooks/index.js';
import type { Clock } from '../../platform/core/index.js';
import { hashToken, newTenantToken, type Vault } from '../../platform/crypto/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import { EVERYTHING } from '../../tenancy/api-auth/index.js';
import type { Scene, Turn } from './effects.js';
import { USER_LEFT } from './start.js';
import type { StepOf } from './steps.js';

const TIMEOUT_SECONDS = 5;

/** Signed as a webhook is. Every attempt has the same id, and the same key. */
export async function callApi(
  { outgoing, vault, clock }: { outgoing: Outgoing; vault: Vault; clock: Clock },
  scene: Scene,
  { url, issueKey }: StepOf<'api_call'>,
  { run, user, once: id }: Turn,
): Promise<void> {
  const { tenant, workflow } = scene;
  const apiKey = issueKey && user ? await issue(scene, user.id, vault.derive('workflow key', id)) : undefined;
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
  const answer = await outgoing.send(url, {
    method: 'POST',
    headers,
    body,
    seconds: TIMEOUT_SECONDS,
    excerptBytes: 300,
  });
  // An endpoint may quote what it was sent.
  const said = answer.body.toString().replace(/\buk_[\w-]+/g, '[key]');
  if (answer.status >= 300) throw new Error(`The endpoint answered ${answer.status} ${said}`);
}

function issue({ tenant, workflow, withTenant }: Scene, userId: string, secret: string): Promise<string> {
  const key = newTenantToken(PERSONAL_KEY, tenant.id, secret);
  return withTenant(async (db) => {
    if (!(await lockUser(db, userId))?.attributes.active) throw new Error(USER_LEFT);
    const [issued] = await findPersonalKeys(db, sql`hash = ${hashToken(key)}`);
    if (!issued)
      await createPersonalKey(db, { userId, name: workflow.name, scopes: [EVERYTHING], expiresAt: null }, key);
    return key;
  });
}
