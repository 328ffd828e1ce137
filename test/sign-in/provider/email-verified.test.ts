import { beforeEach, expect, test } from '@jest/globals';
import { accountsOf, newEmail, PASSWORD } from '../../support/accounts.js';
import { applicationAt } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { ADMIN_KEY, created, ok } from '../../support/client.js';
import { mailedToken } from '../../support/portal.js';
import { useService } from '../../support/service.js';

const service = useService({ realTime: true });
let acme, people, app, platform;

async function claimOf({ email }) {
  const page = await newBrowser(app.issuer).go(app.url());
  return (await app.redeem(await page.submit({ email, password: PASSWORD }))).claims.email_verified;
}

beforeEach(async () => {
  acme = await service.newTenant();
  people = accountsOf(service, acme);
  app = await applicationAt(service, acme);
  platform = service.api(ADMIN_KEY, { 'x-tenant-id': acme.id });
});

test("a tenant's own word confirms an email, and makes email_verified true only in its verified domain", async () => {
  const user = await people.register(undefined, { email: 'someone@elsewhere.example', emailVerified: true });
  expect(await ok(acme.api.get(`/users/${user.id}`))).toMatchObject({ emailVerified: true });
  expect(await claimOf(user)).toBe(false);
  await created(platform.post('/domains', { domain: 'elsewhere.example', verified: true }));
  expect(await claimOf(user)).toBe(true);
});

test("a platform key's word holds for that email, and does not pass to the next", async () => {
  const user = await people.register();
  await ok(platform.patch(`/users/${user.id}`, { emailVerified: true }));
  await ok(acme.api.patch(`/users/${user.id}`, { emailVerified: true }));
  expect(await claimOf(user)).toBe(true);
  const moved = await ok(acme.api.patch(`/users/${user.id}`, { email: newEmail(), emailVerified: true }));
  expect(await claimOf(moved)).toBe(false);
});

test('an answered mail verifies, and so does what 0.1.0 confirmed', async () => {
  const user = await created(acme.api.post('/invitations', { email: newEmail() }));
  const token = await mailedToken(service, acme, user.email);
  await ok(service.api().post('/invitations/accept', { token, password: PASSWORD }));
  expect(await claimOf(user)).toBe(true);
  await service.database.queryStore(acme, 'UPDATE confirmed_addresses SET verified_by = NULL WHERE user_id = $1', [
    user.id,
  ]);
  expect(await claimOf(user)).toBe(true);
});
