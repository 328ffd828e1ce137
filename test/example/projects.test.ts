import { createHmac } from 'node:crypto';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { generateKeyPair, SignJWT } from 'jose';
import { ENTERPRISE, scimClient, statusesOf, times, UNKNOWN_ID } from '../support/client.js';
import { eventually } from '../support/database.js';
import { request } from '../support/http.js';
import { PASSWORD, useTracker } from './tracker.js';

const ROLES = ['viewer', 'member', 'manager', 'admin'];
const tracker = useTracker();
const as = {};
let acme, outsider;
let serial = 0;

const statusOf = async (project) => /class="badge (\w+)"/.exec((await as.viewer.go(project)).text)[1];
const inboxOf = async ({ id }) => (await acme.users.notifications(id, { limit: 100 })).data;
const tasksOf = async (project) =>
  [...(await as.viewer.go(project)).text.matchAll(/<div>([^<]+)<small>([^<]+)/g)].map((match) => match.slice(1));

async function newColleague(company = 'example-acme') {
  const email = `colleague${++serial}@acme.example`;
  await tracker.tenantry.forTenant(company).users.create({ email, password: PASSWORD });
  return tracker.signIn(email, company);
}

beforeAll(async () => {
  acme = tracker.tenantry.forTenant('example-acme');
  for (const role of ROLES) as[role] = await tracker.signIn(`${role}@acme.example`);
  outsider = await tracker.signIn('admin@globex.example', 'example-globex');
});

test('any tenant can sign in, also with an underscore in its code', async () => {
  await tracker.tenantry.tenants.create({ name: 'Initech', code: 'initech_eu' });
  expect(await (await newColleague('initech_eu')).addProject()).toMatch(/^\/projects\/./);
});

describe('approval', () => {
  const STATUSES = ['draft', 'submitted', 'approved', 'rejected', 'completed'];
  const LEAST = {
    draft: { submitted: 'member' },
    submitted: { approved: 'manager', rejected: 'manager', draft: 'member' },
    approved: { completed: 'manager', draft: 'admin' },
    rejected: { draft: 'member' },
    completed: { approved: 'admin' },
  };

  function answerTo(from, to, role) {
    if (role === 'viewer') return 403;
    if (!LEAST[from][to]) return 409;
    return ROLES.indexOf(role) >= ROLES.indexOf(LEAST[from][to]) ? 200 : 403;
  }

  test.each(STATUSES)('from %s, each role makes the moves of the table and no other', async (from) => {
    const query = tracker.databases.of((await acme.tenants.current()).id);
    const project = await as.member.addProject();
    const id = project.split('/').at(-1);
    for (const role of ROLES) {
      for (const to of STATUSES) {
        await query('UPDATE projects SET status = $2 WHERE id = $1', [id, from]);
        const { status: answer } = await as[role].post(`${project}/status`, { from, to });
        const [{ status }] = await query('SELECT status FROM projects WHERE id = $1', [id]);
        const expected = answerTo(from, to, role);
        expect({ role, to, answer, status }).toEqual({
          role,
          to,
          answer: expected,
          status: expected === 200 ? to : from,
        });
      }
      await query('UPDATE projects SET status = $2 WHERE id = $1', [id, from]);
      const offered = [...(await as[role].go(project)).text.matchAll(/name="to" value="(\w+)"/g)].map(([, to]) => to);
      expect(offered.sort()).toEqual(STATUSES.filter((to) => answerTo(from, to, role) === 200).sort());
    }
  });

  test('of decisions made at once, one counts', async () => {
    const project = await as.member.addProject();
    await as.member.post(`${project}/status`, { from: 'draft', to: 'submitted' });
    const choices = times(8, (index) => (index % 2 ? 'approved' : 'rejected'));
    const answers = await Promise.all(
      choices.map((to) => as.manager.post(`${project}/status`, { from: 'submitted', to })),
    );
    expect(statusesOf(answers)).toEqual([200, ...times(7, () => 409)]);
    expect(await statusOf(project)).toBe(choices[answers.findIndex(({ status }) => status === 200)]);
    expect((await as.viewer.go(project)).text.match(/Moved this from submitted/g)).toHaveLength(1);
  });

  test('a role that is taken away is gone at the next request', async () => {
    const colleague = await newColleague();
    const [role] = (await acme.roles.list({ name: 'member' })).data;
    await acme.roles.unassign({ userId: colleague.id, roleId: role.id });
    expect((await colleague.post('/projects', { name: 'Late' })).status).toBe(403);
  });
});

test("one tenant cannot see or change another's projects, or give a task to its people", async () => {
  const project = await as.member.addProject('Only for Acme');
  const { text } = await as.member.post(`${project}/tasks`, { title: 'Private', assignee: as.member.email });
  const answers = [
    await outsider.go(project),
    await outsider.post(`${project}/status`, { from: 'draft', to: 'submitted' }),
    await outsider.post(`${project}/tasks`, { title: 'Theirs', assignee: outsider.email }),
    await outsider.post(/action="([^"]+\/done)"/.exec(text)[1]),
    await outsider.post(`${project}/comments`, { comment: 'Hello' }),
  ];
  expect(statusesOf(answers)).toEqual(times(5, () => 404));
  expect((await outsider.go('/')).text).not.toContain('Only for Acme');
  expect((await as.member.go(project)).text).toBe(text);
  expect((await as.member.post(`${project}/tasks`, { title: 'Far', assignee: outsider.email })).status).toBe(400);
});

describe('signing out', () => {
  const isSignedOut = async (person) => (await person.go('/')).text.includes('<h1>Sign in');
  const sessionsOf = async ({ id }) => (await acme.sessions.list({ userId: id })).data;

  test('a session that is revoked at Tenantry ends here, and the same user’s other one stays', async () => {
    const first = await newColleague();
    const [session] = await sessionsOf(first);
    const second = await tracker.signIn(first.email);
    await acme.sessions.revoke(session.id);
    await eventually(() => isSignedOut(first), 100);
    expect(await isSignedOut(second)).toBe(false);
  });

  test('suspending a tenant signs its users out', async () => {
    const { tenant } = await tracker.tenantry.tenants.create({ name: 'Paused' });
    const person = await newColleague(tenant.code);
    await tracker.tenantry.tenants.suspend(tenant.id, 'Unpaid');
    expect(await isSignedOut(person)).toBe(true);
    expect((await person.go(`/login?company=${tenant.code}`)).status).toBeLessThan(500);
  });

  test('a logout token that Tenantry did not sign ends nothing', async () => {
    const [{ id: sid }] = await sessionsOf(as.member);
    const token = await new SignJWT({ sid, events: { 'http://schemas.openid.net/event/backchannel-logout': {} } })
      .setProtectedHeader({ alg: 'ES256', typ: 'logout+jwt' })
      .setIssuer(tracker.tenantryUrl)
      .setAudience(tracker.clientId)
      .setIssuedAt()
      .sign((await generateKeyPair('ES256')).privateKey);
    for (const logout_token of [token, 'junk', '']) {
      expect((await outsider.go('/hooks/logout', { logout_token })).status).toBe(400);
    }
    expect(await isSignedOut(as.member)).toBe(false);
  });

  test('signing out here ends the session at Tenantry', async () => {
    const colleague = await newColleague();
    await colleague.post('/logout');
    expect(await isSignedOut(colleague)).toBe(true);
    expect((await sessionsOf(colleague)).filter(({ active }) => active)).toEqual([]);
  });
});

describe('leavers', () => {
  async function deliver({ id, email }, secret = tracker.webhookSecret) {
    const data = { tenantId: (await acme.tenants.current()).id, userId: id, userName: email };
    const body = JSON.stringify({ type: 'user.deactivated', data });
    const time = Math.floor(Date.now() / 1000);
    const signature = createHmac('sha256', secret).update(`${time}.${body}`).digest('hex');
    const headers = { 'content-type': 'application/json', 'tenantry-signature': `t=${time},v1=${signature}` };
    return (await request('POST', `${tracker.appUrl}/hooks/leavers`, { headers, body })).status;
  }

  async function colleagueWithTasks() {
    const leaver = await newColleague();
    const project = await leaver.addProject();
    const { text } = await leaver.post(`${project}/tasks`, { title: 'Finished', assignee: leaver.email });
    await leaver.post(/action="([^"]+\/done)"/.exec(text)[1]);
    await leaver.post(`${project}/tasks`, { title: 'Open', assignee: leaver.email });
    const passesTo = ({ email }) => eventually(async () => (await tasksOf(project))[1][1] === email, 100);
    return { leaver, project, passesTo };
  }

  test('open tasks go to a manager, who is told once however often the event comes', async () => {
    const { leaver, project, passesTo } = await colleagueWithTasks();
    await acme.users.deactivate(leaver.id);
    expect((await leaver.go(project)).status).toBe(401);
    await passesTo(as.manager);
    expect(await Promise.all(times(3, () => deliver(leaver)))).toEqual([200, 200, 200]);
    expect((await tasksOf(project))[0]).toEqual(['Finished', leaver.email]);
    const notices = async () => (await inboxOf(as.manager)).filter(({ message }) => message.startsWith(leaver.email));
    await eventually(async () => (await notices()).length > 0, 100);
    expect(await notices()).toHaveLength(1);
  });

  test("the leaver's own manager comes first", async () => {
    const { leaver, passesTo } = await colleagueWithTasks();
    const scim = scimClient(tracker.tenantryUrl, (await acme.scim.createToken({ name: 'Provider' })).token);
    await scim.patchUser(leaver, { op: 'add', path: `${ENTERPRISE}:manager`, value: { value: as.admin.id } });
    await scim.deactivate(leaver);
    await passesTo(as.admin);
  });

  test('a wrong signature, or a late event about an active user, moves nothing; deleting the user does', async () => {
    const { leaver, project, passesTo } = await colleagueWithTasks();
    expect(await deliver(leaver, 'another secret')).toBe(401);
    expect(await deliver(leaver)).toBe(200);
    expect((await tasksOf(project))[1]).toEqual(['Open', leaver.email]);
    await acme.users.delete(leaver.id);
    await passesTo(as.manager);
  });
});

test('managers hear of a submission, the owner of the decision, and an assignee of the task', async () => {
  const project = await as.member.addProject('Launch');
  await as.member.post(`${project}/status`, { from: 'draft', to: 'submitted' });
  await as.manager.post(`${project}/status`, { from: 'submitted', to: 'approved' });
  await as.manager.post(`${project}/tasks`, { title: 'Review', assignee: as.admin.email });
  expect((await inboxOf(as.manager))[0]).toMatchObject({ title: 'A project is now submitted' });
  expect((await inboxOf(as.admin))[0]).toMatchObject({ message: 'Review, in Launch' });
  expect((await as.member.go('/')).text).toContain('A project is now approved<small>Launch, by manager@acme.example');
});

test("each request is tracked for its user's tenant, with its route and status", async () => {
  const { tenant } = await tracker.tenantry.tenants.create({ name: 'Metered' });
  const person = await newColleague(tenant.code);
  await person.go(`/projects/${UNKNOWN_ID}`);
  const { usage } = tracker.tenantry.forTenant(tenant.code);
  await eventually(async () => (await usage.metrics()).apiCalls === 2, 100);
  const calls = (await usage.events()).data.map(({ endpoint, status }) => `${endpoint} ${status}`);
  expect(calls.sort()).toEqual(['GET / 200', 'GET /projects/:project 404']);
});

test("users' text is escaped", async () => {
  const text = '<b>"bold"</b>';
  const project = await as.member.addProject(text);
  await as.member.post(`${project}/tasks`, { title: text, assignee: as.viewer.email });
  await as.member.post(`${project}/comments`, { comment: text });
  const refused = await as.member.post(`${project}/tasks`, { title: 'Task', assignee: text });
  for (const page of [await as.viewer.go(project), await as.viewer.go('/'), refused]) {
    expect(page.text).toContain('&lt;b&gt;&quot;bold&quot;');
    expect(page.text).not.toContain('<b>');
  }
});

test("a form needs its own session's token", async () => {
  for (const form of [{}, { csrf: as.admin.csrf }, { csrf: 'é'.repeat(43) }]) {
    expect((await as.member.go('/projects', { name: 'Forged', ...form })).status).toBe(403);
  }
});

test('bad input gets a 4xx that says why', async () => {
  const { go, post } = as.member;
  const project = await as.member.addProject();
  const cases = [
    [post('/projects', { name: ' ' }), 400, 'Fill in'],
    [post('/projects', { name: 'a'.repeat(121) }), 400, '120 characters'],
    [post('/projects', { name: 'a\0b' }), 400, 'control character'],
    [post('/projects', { name: 'a'.repeat(200_000) }), 413, 'too large'],
    [post(`${project}/status`, { from: 'draft', to: 'constructor' }), 400, 'A status is one of'],
    [post(`${project}/status`, { from: 'rejected', to: 'draft' }), 409, 'no longer rejected'],
    [post(`${project}/tasks`, { title: 'Task', assignee: 'a\nb' }), 400, 'one line'],
    [post(`${project}/tasks`, { title: 'Task', assignee: 'nobody' }), 400, 'No active colleague'],
    [post(`${project}/tasks/7/done`), 404, 'no such task'],
    [go('/projects/7'), 404, 'no such project'],
    [go('/projects/%E0'), 400, 'decode'],
    [go('/nowhere'), 404, 'no such page'],
    [go('/login?company=a&company=b'), 400, 'Fill in'],
    [go('/callback?code=1'), 400, 'expired'],
  ];
  for (const [answering, status, words] of cases) {
    expect(await answering).toMatchObject({ status, text: expect.stringContaining(words) });
  }
  for (const company of ['nobody', 'a/b'])
    expect((await go(`/login?company=${company}`)).text).toContain('no active organization');
});
