import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { newId } from '../../src/platform/core/index.js';
import { hashToken, newTenantToken } from '../../src/platform/crypto/index.js';
import { PASSWORD } from '../support/accounts.js';
import { client, ok } from '../support/client.js';
import { createDatabase, query } from '../support/database.js';
import { startInstance } from '../support/service.js';
import { FIXTURE_SETTINGS } from '../support/upgrade-fixture.js';

/** Writes the two rows that version 0.1.0 wrote for an invitation, and gives its token. */
async function inviteAsBefore(url, invitee, inviterId) {
  const token = newTenantToken('invitation', invitee.tenant_id);
  await query(
    url,
    `WITH logged AS (
       INSERT INTO tenantry_shared.auth_logs (tenant_id, id, action, actor, user_id, created_at)
       VALUES ($1, $3, 'INVITED', $4, $2, '2030-01-01'))
     INSERT INTO tenantry_shared.password_links
     VALUES ($1, $5, $2, 'invitation', $6, '2030-01-01', '2030-01-08')`,
    [invitee.tenant_id, invitee.id, newId(), { type: 'user', id: inviterId }, hashToken(token), invitee.email],
  );
  return token;
}

test("an invitation from 0.1.0 has no createdBy, and still ends with its sender's access", async () => {
  const { dump, fixture } = JSON.parse(gunzipSync(readFileSync('test/upgrade/0.1.0.json.gz')).toString());
  const database = await createDatabase();
  await query(database.url, dump);
  const users = await query(
    database.superuserUrl,
    `SELECT tenant_id, id, active, attributes #>> '{emails,0,value}' AS email FROM tenantry_shared.users`,
  );
  const [admin, stayer, colleague] = ['admin', 'stayer', 'sso'].map((name) =>
    users.find(({ email }) => email === `${name}@example.com`),
  );
  const fromColleague = await inviteAsBefore(database.superuserUrl, admin, colleague.id);
  const fromLeaver = await inviteAsBefore(database.superuserUrl, stayer, users.find(({ active }) => !active).id);

  const instance = await startInstance({ ...FIXTURE_SETTINGS, DATABASE_URL: database.url });
  try {
    const api = client(`${instance.url}/api/v1`, fixture.tenants[0].apiKey);
    const open = (token) => client(instance.url).get(`/accept-invitation?token=${token}`);
    const accept = (token) => api.post('/invitations/accept', { token, password: PASSWORD });
    expect((await ok(api.get('/invitations'))).data).toMatchObject([{ userId: admin.id, createdBy: null }]);
    expect((await ok(api.get('/webhooks'))).data).toMatchObject([{ createdBy: null }]);
    await ok(accept(fromLeaver), 401);
    await ok(open(fromColleague));
    await ok(api.post(`/users/${colleague.id}/deactivate`));
    await ok(accept(fromColleague), 401);
  } finally {
    await instance.stop();
    await database.drop();
  }
});
