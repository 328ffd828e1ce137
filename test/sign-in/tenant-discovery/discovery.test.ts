import { beforeAll, expect, test } from '@jest/globals';
import { accountsOf, newEmail, PASSWORD } from '../../support/accounts.js';
import { applicationAtRoot } from '../../support/application.js';
import { newBrowser } from '../../support/browser.js';
import { hashing } from '../../support/built.js';
import { ADMIN_KEY, created, ok, statusesOf, times } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { mailedToken, workEmail } from '../../support/portal.js';
import { metadataFor, newKey, requestAt, responseFor } from '../../support/saml.js';
import { LEVELS, useService } from '../../support/service.js';

const service = useService({ realTime: true });
const OTHER_PASSWORD = 'another horse, another battery';
let app, key, tenants, acme, globex, initech;

const begin = (parameters = {}, browser = newBrowser(service.url)) => browser.go(app.url(parameters));
const tryPassword = async (email, password = PASSWORD) => (await begin()).submit({ email, password });
const tenantOf = async (page) => (await app.redeem(page)).claims.tenant_code;
const join = (tenant, email, password = PASSWORD) => created(tenant.api.post('/register', { email, password }));
const offered = (page) => tenants.filter(({ code }) => page.text.includes(`<small>${code}`)).map(({ code }) => code);
const mailsTo = async (email) =>
  (await ok(service.platform.get('/mails?limit=100'))).data.filter(({ to }) => to === email);
const jobsDone = () =>
  eventually(
    async () =>
      (await service.database.query("SELECT FROM tenantry_jobs.jobs WHERE task_identifier = 'mail_for_sign_in'"))
        .length === 0,
  );
const isIndexed = (user) =>
  eventually(
    async () => (await service.database.query('SELECT FROM tenantry.login_index WHERE user_id = $1', [user.id])).length,
  );

/** What a stranger can compare: the page, without its own URL and the email that they typed. */
const wordsOf = ({ status, text }, email) => [
  status,
  text
    .replace(/sign-in\/[\w.-]+/g, '')
    .replaceAll(email, '')
    .replaceAll(encodeURIComponent(email), ''),
];

async function askForCode(email, browser = newBrowser(service.url)) {
  const page = await (await begin({}, browser)).submit({ email, step: 'code' });
  await jobsDone();
  return { page, code: /\b\d{6}\b/.exec((await mailsTo(email))[0]?.text)?.[0] };
}

async function connect(tenant) {
  const connection = await created(
    tenant.api.post('/sso/connections', { type: 'saml', name: 'IdP', metadataXml: metadataFor([key]) }),
  );
  const answer = async (browser, page, nameId) => {
    const request = requestAt(page);
    const SAMLResponse = await responseFor(connection, { key, requestId: request.id, nameId });
    return browser.go(connection.acsUrl, { SAMLResponse, RelayState: request.RelayState }, { withCookies: false });
  };
  return { ...connection, answer };
}

beforeAll(async () => {
  key = await newKey();
  app = await applicationAtRoot(service);
  tenants = await Promise.all(
    times(7, (index) => service.newTenant({ code: `tenant-${index}`, isolationLevel: LEVELS[index] })),
  );
  [acme, globex, initech] = tenants;
});

test('an email and a password find the tenant, at every isolation level, however the email is typed', async () => {
  for (const tenant of [acme, globex, initech]) {
    const { email } = await join(tenant, newEmail());
    const asked = await (await begin()).submit({ email: `  ${email.toUpperCase()} ` });
    expect(asked.text).toMatch(/autocomplete="username"[^]*autocomplete="current-password"/);
    expect(await tenantOf(await asked.submit({ email: `\u00a0${email.toUpperCase()}`, password: PASSWORD }))).toBe(
      tenant.code,
    );
  }
});

test('whoever has just been bootstrapped, invited or given a new email can sign in at once', async () => {
  const fresh = await service.newTenant({ admin: { email: newEmail(), password: PASSWORD } });
  expect(await tenantOf(await tryPassword(fresh.admin.email))).toBe(fresh.code);
  const invited = await created(acme.api.post('/invitations', { email: newEmail() }));
  await ok(
    service
      .api()
      .post('/invitations/accept', { token: await mailedToken(service, acme, invited.email), password: PASSWORD }),
  );
  expect(await tenantOf(await tryPassword(invited.email))).toBe(acme.code);
  const moved = await ok(acme.api.patch(`/users/${invited.id}`, { email: newEmail() }));
  expect(await tenantOf(await tryPassword(moved.email))).toBe(acme.code);
});

test("a verified domain leads to its tenant's provider, and a link leads past it", async () => {
  const corp = await service.newTenant();
  const provider = await connect(corp);
  await created(
    service.api(ADMIN_KEY, { 'x-tenant-id': corp.id }).post('/domains', { domain: 'corp.example', verified: true }),
  );
  const email = 'new.hire@corp.example';
  const browser = newBrowser(service.url);
  const first = await begin({}, browser);
  expect(await tenantOf(await provider.answer(browser, await first.submit({ email }), email))).toBe(corp.code);
  expect((await begin({ login_hint: email })).location.host).toBe('idp.example');

  await join(acme, email);
  const guest = newBrowser(service.url);
  const [, link] = /<a href="([^"]+)">Sign in to another organization/.exec((await begin({}, guest)).text);
  expect(await tenantOf(await (await guest.go(link)).submit({ email, password: PASSWORD }))).toBe(acme.code);

  await ok(service.platform.post(`/tenants/${corp.id}/suspend`));
  expect((await begin({ login_hint: email })).text).toContain('type="password"');
});

test('a password is offered only the tenants where it matches, and the choice is good for those alone', async () => {
  const email = newEmail();
  const [inAcme] = [await join(acme, email), await join(globex, email), await join(initech, email, OTHER_PASSWORD)];
  const choice = await tryPassword(email);
  expect(offered(choice)).toEqual([acme.code, globex.code]);
  for (const tenant of [acme, globex, initech])
    expect(await accountsOf(service, tenant).logs('action=LOGIN_FAILED')).not.toContainEqual(
      expect.objectContaining({ email }),
    );

  expect((await (await begin()).submit(choice.fields)).status).toBe(401);
  expect((await choice.choose(globex.code, { choice: initech.id })).status).toBe(401);
  await ok(acme.api.post(`/users/${inAcme.id}/password`, { password: 'changed in the meantime' }));
  expect((await choice.choose(acme.code)).status).toBe(401);
  expect(await tenantOf(await choice.choose(globex.code))).toBe(globex.code);
  expect(await tenantOf(await tryPassword(email, OTHER_PASSWORD))).toBe(initech.code);
});

test('a password is tried in the five tenants that were used last, and a tenant without one takes no place', async () => {
  const email = newEmail();
  const users = [];
  for (const tenant of tenants.slice(0, 6)) users.push(await join(tenant, email));
  await created(tenants[6].api.post('/users', { email }));
  expect(offered(await tryPassword(email))).toEqual(tenants.slice(1, 6).map(({ code }) => code));
  await accountsOf(service, acme).login(users[0]);
  await eventually(async () => offered(await tryPassword(email)).includes(acme.code));
});

test('a stranger sees the same pages, after the same work, whether an email is nowhere, in one tenant or in three', async () => {
  const emails = times(3, newEmail);
  await join(acme, emails[1]);
  for (const tenant of [acme, globex, initech]) await join(tenant, emails[2]);
  const seen = [];
  for (const email of emails) {
    const page = await begin();
    const hashesBefore = hashing.count;
    const pages = [];
    for (const fields of [{}, { password: 'wrong' }, { step: 'code' }, { code: 'none' }, { step: 'reset' }])
      pages.push(wordsOf(await page.submit({ email, ...fields }), email));
    seen.push({ pages, hashes: hashing.count - hashesBefore });
  }
  expect(seen[0].hashes).toBe(5);
  expect(seen).toEqual([seen[0], seen[0], seen[0]]);
  await jobsDone();
  expect(await mailsTo(emails[0])).toEqual([]);
  await eventually(
    async () => (await mailsTo(emails[2])).filter(({ subject }) => subject.startsWith('Reset')).length === 3,
  );
});

test('a wrong password is logged in the tenant, which learns the IP address only of its own people', async () => {
  const user = await join(acme, newEmail());
  const failures = () => accountsOf(service, acme).logs(`action=LOGIN_FAILED&userId=${user.id}`);
  await tryPassword(user.email, 'wrong');
  expect(await failures()).toMatchObject([{ reason: 'WRONG_PASSWORD', ipAddress: null }]);
  await app.redeem(await tryPassword(user.email));
  await tryPassword(user.email, 'wrong');
  expect((await failures())[0].ipAddress).toBe('127.0.0.1');
});

test('guessing is paused alike for a known and an unknown email', async () => {
  for (const email of [newEmail(), (await join(acme, newEmail())).email]) {
    const page = await begin();
    await Promise.all(times(10, () => page.submit({ email, password: 'wrong' })));
    expect((await page.submit({ email, password: PASSWORD })).status).toBe(429);
  }
});

test("an admin who matches in their own tenant cannot guess without end at another's", async () => {
  const email = newEmail();
  await join(acme, email);
  const planted = await join(globex, email, OTHER_PASSWORD);
  const pages = await Promise.all(times(20, () => tryPassword(email, OTHER_PASSWORD)));
  expect(pages.every(({ location }) => location.searchParams.has('code'))).toBe(true);
  await ok(globex.api.post(`/users/${planted.id}/password`, { password: PASSWORD }));
  expect(await tenantOf(await tryPassword(email))).toBe(globex.code);
  service.clock.advance(61);
  expect(offered(await tryPassword(email))).toEqual([acme.code, globex.code]);
});

test('a mailed code offers every tenant where the email is an active user, and signs in to none', async () => {
  const email = newEmail();
  const [withSso, left, suspended] = [
    await service.newTenant({ code: 'with-sso' }),
    tenants[4],
    await service.newTenant({ code: 'suspended' }),
  ];
  const provider = await connect(withSso);
  await join(acme, email);
  await ok(left.scim.deactivate(await join(left, email)));
  await join(suspended, email);
  await ok(service.platform.post(`/tenants/${suspended.id}/suspend`));
  await isIndexed(await withSso.scim.user({ userName: 'e1042', emails: workEmail(email) }));

  const browser = newBrowser(service.url);
  const { page, code } = await askForCode(email, browser);
  expect(page.text).toContain('autocomplete="one-time-code"');
  const list = await page.submit({ code: ` ${code.slice(0, 3)} ${code.slice(3)}\n` });
  expect([...list.text.matchAll(/<br \/><small>([\w-]+)/g)].map(([, each]) => each).sort()).toEqual([
    acme.code,
    withSso.code,
  ]);
  expect((await list.choose(acme.code)).text).toContain('type="password"');
  expect((await browser.go(list.url)).text).toBe(list.text);
  expect((await browser.go(list.url.replace(/email=.*/, 'email=other@example.com'))).status).toBe(401);
  const stranger = newBrowser(service.url);
  expect((await stranger.go((await begin({}, stranger)).url + new URL(list.url).search)).status).toBe(401);
  expect(await tenantOf(await provider.answer(browser, await list.choose(withSso.code), email))).toBe(withSso.code);
  const stored =
    JSON.stringify(await service.database.query('SELECT subject FROM tenantry.mails')) + service.logLines.join();
  expect(stored).not.toContain(`"${code}"`);
});

test('a code is good once, for its own sign-in and email, and for five tries, also in a race', async () => {
  const { email } = await join(acme, newEmail());
  const { email: other } = await join(globex, newEmail());
  const first = await askForCode(email);
  expect((await (await begin()).submit({ email, code: first.code })).status).toBe(401);
  expect((await first.page.submit({ email: other, code: first.code })).status).toBe(401);
  expect(statusesOf(await Promise.all(times(4, () => first.page.submit({ code: first.code }))))).toEqual([
    200, 401, 401, 401,
  ]);

  for (const [wrongTries, status] of [
    [4, 200],
    [5, 401],
  ]) {
    const { page, code } = await askForCode(email);
    await Promise.all(times(wrongTries, () => page.submit({ code: '1' })));
    expect((await page.submit({ code })).status).toBe(status);
  }
});

test('the indexes are filled for a tenant that is older than they are, and lose what is deleted', async () => {
  const older = await service.newTenant({ isolationLevel: 'dedicated_schema' });
  const [user, provider] = [await join(older, newEmail()), await connect(older)];
  for (const table of ['login_index', 'connection_index'])
    await service.database.query(`DELETE FROM tenantry.${table} WHERE tenant_id = $1`, [older.id]);
  await service.database.query('INSERT INTO tenantry.unindexed_tenants VALUES ($1)', [older.id]);
  expect((await tryPassword(user.email)).status).toBe(401);
  await service.runJob('index_older_tenants');
  expect(await tenantOf(await tryPassword(user.email))).toBe(older.code);
  expect((await begin({ connection: provider.id })).location.host).toBe('idp.example');

  await ok(older.api.delete(`/users/${user.id}`), 204);
  await eventually(
    async () =>
      (await service.database.query('SELECT FROM tenantry.login_index WHERE tenant_id = $1', [older.id])).length === 0,
  );
});

test('a request for mail that was sealed under a former master key ends without a retry', async () => {
  await expect(service.runJob('mail_for_sign_in', { sealedRequest: 'former.a.b.c' })).resolves.toBeUndefined();
});

// These two move the clock past what SAML accepts, and so come last.
test('a code and a choice each expire', async () => {
  const email = newEmail();
  for (const tenant of [acme, globex]) await join(tenant, email);
  const browser = newBrowser(service.url);
  const [early, late, choice] = [await askForCode(email, browser), await askForCode(email), await tryPassword(email)];
  service.clock.advance(599);
  const list = await early.page.submit({ code: early.code });
  expect(list.status).toBe(200);
  expect((await choice.choose(acme.code)).status).toBe(401);
  service.clock.advance(1);
  expect((await late.page.submit({ code: late.code })).status).toBe(401);
  service.clock.advance(300);
  expect((await browser.go(list.url)).text).toContain('no longer open');
});

test('mails are limited for each email, known or not, however many are asked for at once', async () => {
  const { email } = await join(acme, newEmail());
  for (const each of [email, newEmail()]) {
    const page = await begin();
    const answers = await Promise.all(
      times(8, (index) => page.submit({ email: index % 2 ? each.toUpperCase() : each, step: 'code' })),
    );
    expect(statusesOf(answers)).toEqual([200, 200, 200, 200, 200, 429, 429, 429]);
  }
  await jobsDone();
  expect(await mailsTo(email)).toHaveLength(5);
  service.clock.advance(15 * 60);
  expect((await askForCode(email)).page.status).toBe(200);
});
