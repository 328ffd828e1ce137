import { patchOf, type Call } from '../http.js';
import { latencies, perSecond, rounded } from './measure.js';
import { measureMoving } from './moving.js';
import { measureMetrics } from './onboarding.js';
import type { Tenantry } from './servers.js';
import { addMember, finds, userNameOf, userOf, type List } from './sync.js';

const SAMPLES = 400;
const BATCH = 250;

export interface Directory {
  tenantId: string;
  scim: Call;
  ids: string[];
  groupId: string;
}

const spread = ({ ids }: Directory, index: number): number => (index * 7919) % ids.length;

const lookUp =
  (filterFor: (index: number) => string) =>
  (directory: Directory, index: number): Promise<boolean> =>
    finds(directory.scim, filterFor(spread(directory, index)), directory.ids[spread(directory, index)]);

const OPERATIONS: Record<string, (directory: Directory, index: number) => Promise<unknown>> = {
  'find by userName': lookUp((index) => `userName eq "${userNameOf(index)}"`),
  'find by externalId': lookUp((index) => `externalId eq "ext-${index}"`),
  'find by email': lookUp((index) => `emails[type eq "work"].value eq "${userNameOf(index)}"`),
  'add one member': ({ scim, groupId, ids }, index) => addMember(scim, groupId, ids.at(-1 - index)),
};

/** Operations whose cost grows with the directory. */
const PASSES: typeof OPERATIONS = {
  'read every user, 100 a page': async ({ scim, ids }) => {
    const seen = new Set<string>();
    for (let start = 1; start <= ids.length; start += 100)
      for (const { id } of (await scim<List>('GET', `/Users?startIndex=${start}&count=100`)).Resources) seen.add(id);
    return seen.size === ids.length;
  },
  'read the group': ({ scim, groupId }) => scim('GET', `/Groups/${groupId}`),
  'replace all its members': ({ scim, groupId, ids }, index) => {
    const half = index % 2 ? ids.slice(0, ids.length / 2) : ids.slice(ids.length / 2);
    return scim('PATCH', `/Groups/${groupId}`, patchOf({ op: 'replace', path: 'members', value: half }));
  },
};

/** A tenant with this many users, half of them in one group. */
export async function fill(tenantry: Tenantry, size: number): Promise<Directory> {
  console.error(`Filling a tenant with ${size} users`);
  const { id: tenantId, scim } = await tenantry.newTenant();
  const ids: string[] = [];
  const createBatch = async (batch: number): Promise<void> => {
    const first = batch * BATCH;
    const operations = Array.from({ length: BATCH }, (_, index) => ({
      method: 'POST',
      path: '/Users',
      data: userOf(first + index),
    }));
    const { Operations } = await scim<{ Operations: { location: string }[] }>('POST', '/Bulk', {
      Operations: operations,
    });
    for (const [index, { location }] of Operations.entries()) ids[first + index] = location.slice(-36);
  };
  await perSecond(size / BATCH, createBatch, { seconds: 1200 });
  const group = await scim('POST', '/Groups?attributes=id', { displayName: 'Half', members: ids.slice(0, size / 2) });
  return { tenantId, scim, ids, groupId: group.id };
}

export async function measureScale(tenantry: Tenantry): Promise<void> {
  const directories = [
    await fill(tenantry, 1000),
    await fill(tenantry, 10_000),
    await fill(tenantry, 100_000),
  ] as const;
  await compare(directories, OPERATIONS, SAMPLES);
  await compare(directories, PASSES, 3);
}

export async function measureLargeTenant(tenantry: Tenantry): Promise<void> {
  const directory = await fill(tenantry, 100_000);
  await measureMetrics(tenantry, directory);
  await measureMoving(tenantry, directory);
}

async function compare(
  directories: readonly Directory[],
  operations: typeof OPERATIONS,
  samples: number,
): Promise<void> {
  const table: Record<string, object> = {};
  for (const [name, operation] of Object.entries(operations)) {
    const times = await latencies(
      samples,
      directories.map((directory) => (index) => operation(directory, index)),
    );
    table[name] = Object.fromEntries(
      directories.map(({ ids }, position) => [`${ids.length} users`, rounded(times[position] ?? NaN)]),
    );
  }
  console.log(`\nOne request at a time, in milliseconds (medians of ${samples}); the group holds half of the users`);
  console.table(table);
}

export async function measureTenants({ platform }: Tenantry): Promise<void> {
  const levels = ['shared_schema', 'dedicated_schema', 'dedicated_database'];
  const times = await latencies(
    15,
    levels.map((isolationLevel) => () => platform('POST', '/tenants', { name: 'Timed', isolationLevel })),
  );
  console.log('\nCreating a tenant, in milliseconds (medians of 15)');
  console.table(Object.fromEntries(levels.map((level, index) => [level, rounded(times[index] ?? NaN)])));
  const { data } = await platform<{ data: { id: string }[] }>('GET', '/tenants?limit=100');
  for (const { id } of data) await platform('DELETE', `/tenants/${id}`);
}
