import { ENTERPRISE } from '../../src/identity/directory/index.js';
import { randomSecret } from '../../src/platform/crypto/index.js';
import { caller, HttpError, patchOf, scimCaller, type Call } from '../http.js';

const COMPANY = { Engineering: ['engineer1', 'engineer2', 'engineer3'], Sales: ['seller1', 'seller2', 'leaver'] };

/** Acts as an identity provider that syncs a company and deactivates a leaver, and prints what happens. */
export async function playLeaver(url: string, platformKey: string): Promise<void> {
  const { tenant, apiKey } = await caller(`${url}/api/v1`, platformKey)<{ tenant: { code: string }; apiKey: string }>(
    'POST',
    '/tenants/bootstrap',
    { name: 'Demo Company', admin: { email: 'admin@example.com' } },
  );
  console.log(`Made the tenant "${tenant.code}", with admin@example.com as its super_admin.`);
  const api = caller(`${url}/api/v1`, apiKey);
  const { token } = await api<{ token: string }>('POST', '/scim-tokens', { name: 'Demo provider' });
  const scim = scimCaller(`${url}/scim/v2`, token);

  const ids = await sync(scim);
  const password = randomSecret();
  await api('POST', `/users/${ids.get('leaver')}/password`, { password });
  const anonymous = caller(`${url}/api/v1`);
  const login = { tenantCode: tenant.code, email: 'leaver@example.com', password };
  const { accessToken, refreshToken } = await anonymous<Record<string, string>>('POST', '/login', login);
  const readMe = (): Promise<string> => outcomeOf(caller(`${url}/api/v1`, accessToken)('GET', '/me'));
  console.log(`\nleaver@example.com signed in. Their access token is ${await readMe()}.`);

  await scim('PATCH', `/Users/${ids.get('leaver')}`, patchOf({ op: 'Replace', path: 'active', value: 'False' }));
  console.log("The provider deactivated them, in Entra ID's words. Right after its answer:");
  console.log(`  their access token is ${await readMe()}`);
  console.log(`  their refresh token is ${await outcomeOf(anonymous('POST', '/refresh', { refreshToken }))}`);
  console.log(`  their password is ${await outcomeOf(anonymous('POST', '/login', login))}`);

  console.log('\nThe event log:');
  const events = await api<{ data: { type: string; data: Record<string, string> }[] }>('GET', '/events?limit=100');
  for (const { type, data } of events.data) {
    console.log(
      `  ${type.padEnd(20)} ${data.userName ?? data.displayName ?? data.code ?? data.reason ?? data.method ?? data.changed ?? ''}`,
    );
  }
}

function outcomeOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => 'accepted',
    (error: unknown) => (error instanceof HttpError ? `refused (${error.status})` : Promise.reject(error)),
  );
}

/** As a provider does it: look each user up, create them, and then fill the group. */
async function sync(scim: Call): Promise<Map<string, string>> {
  const ids = new Map<string, string>();
  for (const [department, names] of Object.entries(COMPANY)) {
    for (const name of names) {
      const userName = `${name}@example.com`;
      const filter = encodeURIComponent(`userName eq "${userName}"`);
      const { Resources } = await scim<{ Resources: { id: string }[] }>('GET', `/Users?filter=${filter}`);
      const user = {
        userName,
        externalId: name,
        emails: [{ value: userName, type: 'work' }],
        [ENTERPRISE]: { department },
      };
      ids.set(name, Resources[0]?.id ?? (await scim('POST', '/Users', user)).id);
    }
    const group = await scim('POST', '/Groups', { displayName: department });
    const members = names.map((name) => ({ value: ids.get(name) }));
    await scim('PATCH', `/Groups/${group.id}`, patchOf({ op: 'Add', path: 'members', value: members }));
    console.log(`Synced the group ${department}: ${names.join(', ')}.`);
  }
  return ids;
}
