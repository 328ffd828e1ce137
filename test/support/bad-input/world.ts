import { afterAll, beforeAll, jest } from '@jest/globals';
import { NO_ORIGIN } from '../../../src/platform/http/index.js';
import { Relay } from '../../../src/tenancy/events/index.js';
import { accountsOf, newEmail } from '../accounts.js';
import { ADMIN_KEY, client, created, ok } from '../client.js';
import { createDatabase, eventually, query } from '../database.js';
import { useDns } from '../dns.js';
import { useReceiver } from '../receiver.js';
import { startInstance, useService } from '../service.js';
import { JWT_SECRET, mockProvider } from './provider.js';
import { watchWrites } from './writes.js';

export const STRIPE_SECRET = 'whsec_test';
export const SOURCE_SQL = 'CREATE TABLE notes (id int PRIMARY KEY, tenant text)';

/**
 * A service with one of everything, whose every outside party is a mock on loopback. It runs no jobs and its relay is
 * not woken, so whatever is written is a request's doing.
 */
export function useWorld() {
  const dns = useDns();
  const receiver = useReceiver();
  const settings = () => ({
    TENANTRY_RUN_JOBS: 'false',
    TENANTRY_TRUST_PROXY: 'true',
    TENANTRY_ALLOW_PRIVATE_URLS: 'true',
    TENANTRY_DNS_SERVERS: dns.address(),
    STRIPE_SECRET_KEY: 'sk_test',
    STRIPE_WEBHOOK_SECRET: STRIPE_SECRET,
    STRIPE_API_URL: `http://127.0.0.1:${receiver.port()}`,
  });
  afterAll(() => world.writes?.close());
  const service = useService({ realTime: true, login: 'CREATEDB CREATEROLE', settings });
  const databases = [];
  const world = {
    service,
    dns,
    async newDatabase() {
      databases.push(await createDatabase());
      return databases.at(-1).url;
    },
    async resetToken() {
      const { email } = await world.people.register();
      await service.runJob('mail_reset_link', { tenantId: world.tenant.id, email, origin: NO_ORIGIN });
      return tokenMailedTo(email);
    },
    async invitationToken() {
      const email = newEmail();
      await world.make('/invitations', { email });
      return tokenMailedTo(email);
    },
  };

  async function tokenMailedTo(address) {
    const { data } = await ok(service.platform.get('/mails?limit=5'));
    return /token=([\w.-]+)/.exec(data.find(({ to }) => to === address).text)[1];
  }

  async function addResources() {
    const tenant = await service.newTenant({ plan: 'enterprise' });
    const api = service.api(ADMIN_KEY, { 'x-tenant-code': tenant.code });
    const make = (path, body) => created(api.post(path, body));
    const people = accountsOf(service, tenant);
    const provider = await mockProvider(receiver);
    // A mock is named by digits and has a path below that, so that a spoiled URL still leads to it.
    const mockUrl = `${receiver.endpoint(undefined, '2').url}/path`;
    Object.assign(world, { tenant, api, make, people, provider, mockUrl, sourceUrl: await world.newDatabase() });
    await query(world.sourceUrl, SOURCE_SQL);
    world.otherTenant = await service.newTenant();
    world.webhook = await make('/webhooks', { url: mockUrl, events: ['user.created'] });
    const steps = [
      { type: 'task', title: 'Start' },
      { type: 'workspace' },
      { type: 'notify', to: 'user', title: 'Hello' },
    ];
    await make('/onboarding/workflows', { name: 'First', trigger: 'user.created', steps });
    world.user = await people.register();
    world.group = await make('/groups', { name: 'Staff', memberIds: [world.user.id] });
    world.role = await make('/roles', { name: 'clerk', level: 10 });
    world.client = await make('/oidc/clients', {
      name: 'App',
      redirectUris: [mockUrl],
      postLogoutRedirectUris: [mockUrl],
      initiateLoginUri: mockUrl,
    });
    world.connections = {
      saml: {
        type: 'saml',
        metadataUrl: `${provider.url}/metadata`,
        allowIdpInitiated: true,
        defaultClientId: world.client.clientId,
      },
      oidc: { type: 'oidc', issuer: provider.url, clientId: 'tenantry', clientSecret: 'secret' },
      jwt: { type: 'jwt', issuer: 'issuer', audience: 'tenantry', secret: JWT_SECRET },
    };
    for (const [name, fields] of Object.entries(world.connections))
      world[name] = await make('/sso/connections', { name, ...fields });
    world.setupToken = (await make('/setup-links', {})).url.split('/').at(-1);
    await world.invitationToken();
    await make('/blueprints', { name: 'notes' });
    await make('/blueprints/notes/versions', { sql: SOURCE_SQL });
  }

  /** Deliveries, runs, tasks and notifications are made by jobs. */
  async function workJobs() {
    const given = { ...settings(), TENANTRY_RUN_JOBS: 'true', DATABASE_URL: service.database.url };
    const worker = await startInstance(given, service.clock);
    const paths = [
      `/users/${world.user.id}/notifications`,
      `/webhooks/${world.webhook.id}/deliveries?status=delivered`,
    ];
    try {
      for (const path of paths) await eventually(async () => (await ok(world.api.get(path))).data.length > 0);
    } finally {
      await worker.stop();
    }
  }

  beforeAll(async () => {
    let serial = 0;
    receiver.endpoint(() => ({ body: { id: `cus_${++serial}`, url: world.mockUrl } }), 'v1');
    await addResources();
    await ok(service.platform.patch('/plans/growth', { stripePriceIds: ['price_growth'] }));
    // An issuer makes its RSA key at the first visit, whatever that visit asks.
    await ok(client(service.url).get(`/t/${world.tenant.code}/.well-known/openid-configuration`));
    await workJobs();
    jest.spyOn(Relay.prototype, 'wake').mockImplementation(() => {});
    await service.runJob('sweep_events');
    world.writes = await watchWrites(service.database);
  });

  afterAll(async () => {
    for (const database of databases) await database.drop();
  });

  return world;
}
