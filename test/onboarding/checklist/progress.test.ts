import { beforeEach, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { fillHtml } from '../../../src/onboarding/templates/variables.js';
import { accountsOf } from '../../support/accounts.js';
import { created, ok, times, UNKNOWN_ID } from '../../support/client.js';
import { eventually } from '../../support/database.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';
import { useSmtp } from '../../support/smtp.js';

const HOUR = 3600;
const REQUIRED = ['profile_complete', 'workspace_configured', 'first_task_completed'];
const smtp = useSmtp();
const receiver = useReceiver();
const service = useService({ settings: () => ({ SMTP_URL: smtp.url, TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
let acme;

const complete = (user, item) => ok(acme.api.post(`/users/${user.id}/checklist/${item}/complete`));
const onboardingEvents = async () =>
  (await acme.newEvents()).map(({ type }) => type).filter((type) => type.startsWith('onboarding.'));

beforeEach(async () => {
  acme = await service.newTenant({ admin: { email: 'admin@example.com' } });
});

test('completing items twice and at once counts each once, and completes onboarding once', async () => {
  const { user, api } = await accountsOf(service, acme).signedIn();
  expect(await ok(api.get('/me/checklist'))).toMatchObject({ completedCount: 0, totalCount: 5, completionRate: 0 });
  await Promise.all(REQUIRED.flatMap((item) => times(3, () => ok(api.post(`/me/checklist/${item}/complete`)))));
  expect(await complete(user, 'TEAM_INVITED')).toMatchObject({ completedCount: 4, completionRate: 80 });
  expect((await onboardingEvents()).sort()).toEqual([
    'onboarding.completed',
    ...times(4, () => 'onboarding.step_completed'),
  ]);

  await ok(api.post('/me/checklist/constructor/complete'), 404);
  await ok(api.get(`/users/${acme.admin.id}/checklist`), 403);
  await ok(acme.api.get(`/users/${UNKNOWN_ID}/checklist`), 404);
});

test('an edited checklist keeps what was done, and completes those who now have all that is required', async () => {
  const user = await acme.scim.user();
  await complete(user, 'profile_complete');
  await acme.newEvents();
  const items = [
    { id: 'tour', title: 'Take the tour' },
    { id: 'profile_complete', title: 'Profile', required: true },
  ];
  await ok(acme.api.put('/onboarding/checklist', { items: [items[0]] }), 422);
  await ok(acme.api.put('/onboarding/checklist', { items: [items[1], items[1]] }), 422);
  await ok(acme.api.put('/onboarding/checklist', { items }));
  expect(await ok(acme.api.get(`/users/${user.id}/checklist`))).toMatchObject({
    items: [
      { id: 'tour', order: 1, completed: false },
      { id: 'profile_complete', order: 2, completed: true },
    ],
    completionRate: 50,
  });
  expect(await onboardingEvents()).toEqual(['onboarding.completed']);
});

test('the metrics are those of a cohort worked out by hand', async () => {
  const outsider = await acme.scim.user();
  service.clock.advance(HOUR);
  const startDate = service.clock.now().toISOString();
  const [quick, middling, slow, idle] = await Promise.all(times(4, () => acme.scim.user()));
  const answer = (user, score) => created(acme.api.post('/onboarding/nps', { userId: user.id, score }));
  for (const [user, hours] of [
    [quick, 1],
    [middling, 1],
    [slow, 7],
    [outsider, 0],
  ]) {
    service.clock.advance(hours * HOUR);
    await complete(user, 'first_task_completed');
  }
  for (const item of REQUIRED) await Promise.all([complete(quick, item), complete(outsider, item)]);
  await complete(middling, 'profile_complete');
  for (const [user, score] of [
    [quick, 0],
    [quick, 10],
    [middling, 9],
    [slow, 7],
    [idle, 10],
    [idle, 6],
  ])
    await answer(user, score);

  const metrics = await ok(acme.api.get(`/onboarding/metrics?startDate=${startDate}`));
  expect(metrics).toMatchObject({
    users: 4,
    completionRate: 25,
    timeToValueHours: (1 + 2 + 9) / 3,
    medianTimeToValueHours: 2,
    nps: (100 * (2 - 1)) / 4,
  });
  expect(metrics.dropOff.map(({ dropOffRate }) => dropOffRate)).toEqual([50, 100, 75, 100, 25]);

  const empty = await ok(acme.api.get('/onboarding/metrics?startDate=2001-01-01&endDate=2001-12-31'));
  expect(empty).toMatchObject({
    completionRate: null,
    timeToValueHours: null,
    medianTimeToValueHours: null,
    nps: null,
  });
  expect(empty.dropOff[0].dropOffRate).toBeNull();
  await ok(acme.api.get('/onboarding/metrics?startDate=2002-01-01&endDate=2001-12-31'), 422);
  for (const score of [-1, 11, 7.5, '9']) await ok(acme.api.post('/onboarding/nps', { userId: idle.id, score }), 422);
});

test("a template can be overridden, previewed and reset, and a user's name stays text in it", async () => {
  const path = '/onboarding/templates/welcome';
  const user = await acme.scim.user({ displayName: '<i>{{email}}</i>\r\nBcc: x@example.com' });
  for (const subject of ['Hi {{nickname}}', 'Hi {{name', 'Hi {{{name}}}', 'Hi {{constructor}}'])
    expect((await ok(acme.api.put(path, { subject }), 422)).details).toMatchObject([{ field: 'subject' }]);
  await ok(
    acme.api.put(path, { subject: 'Hi {{ Name }}', html: '<a href="https://example.com/?to={{email}}">{{name}}</a>' }),
  );

  expect(await ok(acme.api.post(`${path}/preview`, { userId: user.id }))).toMatchObject({
    subject: 'Hi <i>{{email}}</i> Bcc: x@example.com',
    html: `<a href="https://example.com/?to=${encodeURIComponent(user.userName)}">&lt;i&gt;{{email}}&lt;/i&gt;\r\nBcc: x@example.com</a>`,
  });
  await ok(acme.api.delete(path), 204);
  expect((await ok(acme.api.get('/onboarding/templates'))).data.map(({ overridden }) => overridden)).toEqual(
    times(4, () => false),
  );
});

test('no value adds markup to a template, between tags or inside one', () => {
  const markupOf = (name) =>
    fillHtml('<a alt="Next >" href={{name}} title="{{name}}">{{name}}</a>', { name }).match(/[<>"]|\s(?=[^<]*")/g);
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'<>"\' =a:{}&\n') }), (name) => {
      expect(markupOf(name)).toEqual(markupOf('plain'));
    }),
    { seed: 7, numRuns: 300 },
  );
});

test('a notification goes to the inbox, by mail or to Slack, as the tenant picks', async () => {
  const { user, api } = await accountsOf(service, acme).signedIn();
  const notify = (fields = {}) =>
    acme.api.post('/notifications', { userId: user.id, title: 'Ready <!channel>', ...fields });
  await Promise.all([
    created(notify({ idempotencyKey: 'a' })),
    created(notify({ idempotencyKey: 'a' })),
    created(notify()),
  ]);
  const inbox = await ok(api.get('/me/notifications'));
  expect(inbox.unread).toBe(2);
  expect((await ok(api.post(`/me/notifications/${inbox.data[0].id}/read`))).read).toBe(true);
  const stranger = await accountsOf(service, acme).signedIn();
  await ok(stranger.api.post(`/me/notifications/${inbox.data[1].id}/read`), 404);
  expect(await ok(api.post('/me/notifications/read-all'))).toEqual({ read: 1 });

  await ok(acme.api.patch('/notifications/settings', { defaultProvider: 'email' }));
  await created(notify({ message: 'A <b> tag' }));
  expect((await smtp.next(user.email)).html).toContain('A &lt;b&gt; tag');

  const slack = receiver.endpoint();
  await ok(acme.api.patch('/notifications/settings', { defaultProvider: 'slack' }), 422);
  const settings = await ok(
    acme.api.patch('/notifications/settings', { defaultProvider: 'slack', slackWebhookUrl: slack.url }),
  );
  expect(settings).toEqual({ defaultProvider: 'slack', alerts: false, hasSlack: true });
  await created(notify({ message: 'Done' }));
  expect(JSON.parse(slack.requests[0].body).text).toBe('Ready &lt;!channel&gt;\nDone');
  slack.respond = () => ({ status: 404, body: 'no_service' });
  expect((await ok(notify(), 503)).message).toMatch(/404 no_service/);
});

test('alerts reach the admins once the tenant asks for that', async () => {
  await ok(acme.api.patch('/notifications/settings', { alerts: true }));
  await created(acme.api.post('/alerts', { message: 'Disk is full', severity: 'critical' }));
  const notices = async () => (await ok(acme.api.get(`/users/${acme.admin.id}/notifications`))).data[0];
  expect(await eventually(notices)).toMatchObject({ title: 'Alert (critical): custom', message: 'Disk is full' });
});
