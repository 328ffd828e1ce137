import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { claimsOf } from '../support/accounts.js';
import { client, ok } from '../support/client.js';
import { createDatabase, query } from '../support/database.js';
import { useReceiver } from '../support/receiver.js';
import { startInstance } from '../support/service.js';
import { FIXTURE_SETTINGS } from '../support/upgrade-fixture.js';

const { dump, fixture } = JSON.parse(gunzipSync(readFileSync('test/upgrade/0.1.0.json.gz')).toString());
const [shared, dedicated] = fixture.tenants;
const queued = { sessionId: randomUUID(), userId: shared.ssoUserId };
const receiver = useReceiver();
let database, instance, logouts;

const apiOf = (credential) => client(`${instance.url}/api/v1`, credential);

beforeAll(async () => {
  database = await createDatabase();
  await query(database.url, dump);
  // The shared tenant's session has outlived its row in the log.
  await database.query('DELETE FROM tenantry_shared.auth_logs WHERE user_id = $1', [shared.ssoUserId]);
  logouts = receiver.endpoint();
  await database.query(
    `WITH client AS (
       UPDATE tenantry.oidc_clients SET settings = settings || $1
       WHERE tenant_id = (SELECT id FROM tenantry.tenants WHERE code = $2) RETURNING *)
     SELECT tenantry_jobs.add_job('send_logout', (jsonb_build_object('tenantId', tenant_id, 'clientId', id) || $3)::json,
       queue_name := 'client ' || id, run_at := now() + interval '6 hours') FROM client`,
    [{ backchannelLogoutUri: logouts.url, idTokenAlgorithm: 'ES256' }, shared.code, queued],
  );
  instance = await startInstance({ ...FIXTURE_SETTINGS, DATABASE_URL: database.url });
});

afterAll(async () => {
  await instance.stop();
  await database.drop();
});

test('a logout that 0.1.0 queued is sent', async () => {
  const [{ body }] = await logouts.received(1);
  expect(claimsOf(body)).toMatchObject({ sid: queued.sessionId, sub: queued.userId });
});

test.each([
  ['the log names', dedicated, true],
  ['the log has forgotten', shared, false],
])('deleting a connection ends the session of 0.1.0 that %s, and no other', async (_, tenant, named) => {
  const api = apiOf(tenant.apiKey);
  const [{ id }] = (await ok(api.get('/sso/connections'))).data;
  await ok(api.delete(`/sso/connections/${id}`), 204);
  const { data } = await ok(api.get('/tokens'));
  expect(data.filter(({ revokeReason }) => revokeReason === 'CONNECTION_DELETED')).toMatchObject([
    { userId: tenant.ssoUserId, connectionId: named ? id : null },
  ]);
  await ok(apiOf(tenant.accessToken).get('/me'));
});
