import { ENTERPRISE } from '../../src/identity/directory/index.js';
import { patchOf, type Call } from '../http.js';
import { median, perSecond, rounded } from './measure.js';
import { installPeers, withPeer, withTenantry } from './servers.js';

const CORE = 'urn:ietf:params:scim:schemas:core:2.0';
const USERS = 2000;
const STEPS = ['create', 'find', 'read', 'page', 'addMember', 'deactivate'] as const;

export type Rates = Record<(typeof STEPS)[number], number>;
export type List = { Resources: { id: string }[] };

export const userNameOf = (index: number): string => `user${index}@example.com`;

export function userOf(index: number): object {
  return {
    schemas: [`${CORE}:User`, ENTERPRISE],
    userName: userNameOf(index),
    externalId: `ext-${index}`,
    name: { givenName: 'Given', familyName: `Family${index}` },
    displayName: `Given Family${index}`,
    emails: [{ value: userNameOf(index), type: 'work', primary: true }],
    active: true,
    [ENTERPRISE]: { department: 'Sales', employeeNumber: String(index) },
  };
}

export async function finds(scim: Call, filter: string, id: string | undefined): Promise<boolean> {
  return (await scim<List>('GET', `/Users?filter=${encodeURIComponent(filter)}`)).Resources[0]?.id === id;
}

export function addMember(scim: Call, groupId: string, id: string | undefined): Promise<unknown> {
  return scim('PATCH', `/Groups/${groupId}`, patchOf({ op: 'add', path: 'members', value: [{ value: id }] }));
}

/** One directory sync against any SCIM server. */
export async function syncRates(
  scim: Call,
  afterStep?: (step: keyof Rates, requests: number) => Promise<void>,
): Promise<Rates> {
  const rates = {} as Rates;
  const run = async (step: keyof Rates, ...load: Parameters<typeof perSecond>): Promise<void> => {
    rates[step] = await perSecond(...load);
    await afterStep?.(step, load[0]);
  };
  const ids: string[] = [];
  const spread = (index: number): number => (index * 7919) % ids.length;
  await run('create', USERS, async (index) => (ids[index] = (await scim('POST', '/Users', userOf(index))).id), {
    seconds: 300,
  });
  await run('find', USERS * 2, (index) =>
    finds(scim, `userName eq "${userNameOf(spread(index))}"`, ids[spread(index)]),
  );
  await run(
    'read',
    USERS * 2,
    async (index) => (await scim('GET', `/Users/${ids[spread(index)]}`)).id === ids[spread(index)],
  );
  await run('page', USERS / 5, async (index) => {
    const startIndex = 1 + 100 * (index % Math.floor(ids.length / 100));
    return (await scim<List>('GET', `/Users?startIndex=${startIndex}&count=100`)).Resources.length === 100;
  });
  const group = await scim('POST', '/Groups', { schemas: [`${CORE}:Group`], displayName: 'Everyone', members: [] });
  await run('addMember', 1000, (index) => addMember(scim, group.id, ids[index]), { clients: 1 });
  await run('deactivate', ids.length, (index) =>
    scim('PATCH', `/Users/${ids[index]}`, patchOf({ op: 'replace', value: { active: false } })),
  );
  return rates;
}

/** The servers are interleaved in each round, so that a slow minute on the machine affects all of them. */
export async function compareSync(postgresUrl: string, rounds: number): Promise<void> {
  installPeers();
  const runs: Record<string, Rates[]> = { floor: [], tenantry: [], polis: [], 'better-auth': [] };
  for (let round = 1; round <= rounds; round++) {
    for (const [name, results] of Object.entries(runs)) {
      console.error(`Round ${round} of ${rounds}: ${name}`);
      results.push(
        name === 'tenantry'
          ? await withTenantry(postgresUrl, async (tenantry) => syncRates((await tenantry.newTenant()).scim))
          : await withPeer(postgresUrl, name, syncRates),
      );
    }
  }
  const rate = (name: string, step: keyof Rates): number => median(runs[name]?.map((rates) => rates[step]) ?? []);
  const ratio = (step: keyof Rates): number => rate('tenantry', step) / rate('polis', step);
  const row = (value: (step: keyof Rates) => number): object =>
    Object.fromEntries(STEPS.map((step) => [step, rounded(value(step))]));
  console.log(`\nA sync of ${USERS} users, in requests a second (medians of ${rounds})`);
  console.table({
    ...Object.fromEntries(Object.keys(runs).map((name) => [name, row((step) => rate(name, step))])),
    'tenantry ÷ polis': row(ratio),
  });
  const product = STEPS.reduce((total, step) => total * ratio(step), 1);
  console.log(`Geometric mean against Polis: ${rounded(product ** (1 / STEPS.length))} times`);
}
