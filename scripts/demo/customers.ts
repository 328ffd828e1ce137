import { SignJWT } from 'jose';
import { Tenantry, type Tenant } from '../../src/clients/sdk/index.js';
import { ENTERPRISE } from '../../src/identity/directory/index.js';
import { randomSecret } from '../../src/platform/crypto/index.js';
import { patchOf, scimCaller } from '../http.js';

const DEPARTMENTS = { Engineering: 'Engineer', Sales: 'Seller', Support: 'Agent', Finance: 'Accountant' };
const BROWSER = 'Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0';

const PROFILES = [
  { name: 'Example Logistics', plan: 'scale', people: 48, callsADay: 26_000, storageGb: 212, errorShare: 0.002 },
  { name: 'Sample Health', plan: 'growth', people: 28, callsADay: 3200, storageGb: 38, errorShare: 0.05 },
  { name: 'Demo Bank', plan: 'enterprise', people: 36, callsADay: 64_000, storageGb: 870, errorShare: 0.001 },
  { name: 'Test Robotics', plan: 'growth', people: 12, callsADay: 900, storageGb: 6, errorShare: 0.18 },
  { name: 'Trial Studio', plan: 'starter', people: 4, callsADay: 24, storageGb: 0.3, errorShare: 0 },
];

export type Customer = (typeof PROFILES)[number] & Tenant;

interface Person {
  id: string;
  email: string;
  department: string;
}

/** Tenants with a directory, sign-ins, usage and onboarding, so that every page of the console has something to show. */
export async function addCustomers(baseUrl: string, apiKey: string): Promise<Customer[]> {
  const fetchFn = (url: string, init: RequestInit): Promise<Response> =>
    fetch(url, { ...init, headers: { ...init.headers, 'User-Agent': BROWSER } });
  const platform = new Tenantry({ baseUrl, apiKey, fetchFn });
  const customers: Customer[] = [];
  for (const profile of PROFILES) {
    const { tenant } = await platform.tenants.create({ name: profile.name, plan: profile.plan });
    const api = platform.forTenant(tenant.id);
    const customer = { ...profile, ...tenant };
    await configure(api, customer);
    const people = await sync(api, baseUrl, customer);
    await signIn(api, customer, people);
    await onboard(api, people);
    await use(api, customer);
    customers.push(customer);
  }
  return customers;
}

async function configure(api: Tenantry, { id, code }: Customer): Promise<void> {
  await api.tenants.update(id, { ownerEmail: `it@${code}.example` });
  await api.domains.create({ domain: `${code}.example`, verified: true });
  await api.onboarding.setStandardWorkflow({ enabled: true });
  // Disabled, so that the demo sends no requests.
  await api.webhooks.create({
    url: `https://app.${code}.example/hooks`,
    events: ['user.*', 'session.revoked'],
    enabled: false,
  });
  const [manager] = (await api.roles.list({ name: 'manager' })).data;
  if (manager) await api.roleMappings.create({ roleId: manager.id, group: 'Finance' });
  await api.keys.create({ name: 'Backend', scopes: ['usage:track', 'tokens:introspect'] });
}

async function sync(api: Tenantry, baseUrl: string, { code, people: count }: Customer): Promise<Person[]> {
  const scim = scimCaller(`${baseUrl}/scim/v2`, (await api.scim.createToken({ name: 'Okta' })).token);
  const people: Person[] = [];
  for (const [department, title] of Object.entries(DEPARTMENTS)) {
    const members: Person[] = [];
    for (let number = 1; number <= count / 4; number++) {
      const email = `${title.toLowerCase()}${number}@${code}.example`;
      const user = {
        userName: email,
        externalId: `${title}-${number}`,
        displayName: `${title} ${number}`,
        [ENTERPRISE]: { department },
      };
      members.push({ ...(await scim('POST', '/Users', user)), email, department });
    }
    await scim('POST', '/Groups', { displayName: department, members: members.map(({ id }) => ({ value: id })) });
    people.push(...members);
  }
  await scim('PATCH', `/Users/${people.pop()?.id}`, patchOf({ op: 'replace', value: { active: false } }));
  // A deliberate conflict, so that the request log has a failure to show.
  await scim('POST', '/Users', { userName: people[0]?.email }).catch(() => {});
  return people;
}

async function signIn(api: Tenantry, { code }: Customer, people: Person[]): Promise<void> {
  const issuer = `https://login.${code}.example`;
  const audience = 'tenantry';
  const secret = randomSecret();
  await api.sso.createConnection({ type: 'jwt', name: 'Company portal', issuer, audience, secret });
  const assert = async ({ id, email, department }: Person, expiry: string): Promise<unknown> => {
    const claims = new SignJWT({ iss: issuer, aud: audience, sub: id, email, groups: [department] });
    const assertion = await claims
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime(expiry)
      .sign(Buffer.from(secret));
    return api.sso.exchangeJwt({ tenantCode: code, assertion });
  };
  for (const person of people.filter((_, position) => position % 5 === 0)) await assert(person, '5m');
  for (const person of people.slice(1, 2)) await assert(person, '-1h').catch(() => {});
}

async function onboard(api: Tenantry, people: Person[]): Promise<void> {
  const { items } = await api.onboarding.getChecklist();
  const stepsTaken = [5, 5, 3, 5, 1, 4, 2, 5, 0];
  const scores = [10, 9, 8, 10, 6, 9, 7];
  for (const [position, { id: userId }] of people.entries()) {
    for (const item of items.slice(0, stepsTaken[position % stepsTaken.length]))
      await api.users.completeItem(userId, item.id);
    if (position % 2 === 0) await api.onboarding.recordNps({ userId, score: scores[position % scores.length] ?? 9 });
  }
}

async function use(api: Tenantry, { callsADay, storageGb, errorShare }: Customer): Promise<void> {
  const calls = Math.ceil(callsADay / 2);
  const errors = Math.round(calls * errorShare);
  await api.usage.track({ metric: 'storage_gb', value: storageGb });
  await api.usage.track({ metric: 'api_call', value: calls - errors, endpoint: 'GET /projects', status: 200 });
  if (errors > 0) await api.usage.track({ metric: 'api_call', value: errors, endpoint: 'POST /reports', status: 500 });
}
