// What one tenant can do to hold an instance up, within the limits that docs/scim.md states or just past them.
import { withConnection } from '../../src/platform/database/index.js';
import { patchOf, type Call } from '../http.js';

export const PASSWORD = 'a password for the benchmark';
const MEMBERS = 100_000;
const EXTENSION = 'urn:example:params:scim:schemas:extension:noise:2.0:User';

export interface Attack {
  /** How many are sent at once. */
  copies: number;
  method: string;
  path: string;
  /** Each copy sends the same, unless this is a function. */
  body?: unknown;
}

export interface NoisyTenant {
  id: string;
  code: string;
  api: Call;
  scim: Call;
}

function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

function keys(count: number, prefix = 'k'): object {
  return Object.fromEntries(times(count, (index) => [`${prefix}${index}`, index]));
}

/** A filter that matches nothing. With 480 terms it has nearly 10,000 characters. */
function longFilter(name: string, terms = 480): string {
  return times(terms, (index) => `${name} eq "${index}"`).join(' or ');
}

/** The rows are written directly, as making so many users through SCIM would take minutes. */
async function fillGroups(databaseUrl: string, tenantId: string, groupIds: string[]): Promise<string[]> {
  return withConnection(databaseUrl, async (client) => {
    const { rows } = await client.query<{ id: string }>(
      `INSERT INTO tenantry_shared.users (tenant_id, id, source, name_key, display, display_key, attributes, extensions,
                                          folded, active, version, created_at, updated_at)
       SELECT $1, ('ffffffff-0000-7000-8000-' || lpad(n::text, 12, '0'))::uuid, 'scim', name, name, name,
              json_build_object('userName', name, 'active', true), '[]',
              jsonb_build_object('username', name, 'active', true), true, 1, now(), now()
       FROM generate_series(1, $2) n, concat('member', n) name RETURNING id`,
      [tenantId, MEMBERS],
    );
    const ids = rows.map((row) => row.id);
    for (const [index, groupId] of groupIds.entries()) {
      await client.query(
        `INSERT INTO tenantry_shared.memberships (tenant_id, group_id, member_id, member_type)
         SELECT $1, $2, unnest($3::uuid[]), 'User'`,
        [tenantId, groupId, index === 0 ? ids : ids.slice(0, MEMBERS / 10)],
      );
    }
    await client.query('ANALYZE');
    return ids;
  });
}

/** Fills the tenant, and answers the attacks by name. Those that leave work behind them come last. */
export async function prepareAttacks(databaseUrl: string, tenant: NoisyTenant): Promise<Record<string, Attack>> {
  const { api, scim, code } = tenant;
  await api('PATCH', '/tenants/me', { authConfig: { acceptScimPasswords: true } });
  const create = async (path: string, body: object): Promise<string> =>
    (await scim('POST', `${path}?attributes=id`, body)).id;
  const roles = times(1000, (index) => ({ value: `role-${index}` }));
  const listed = `/scim/v2/Users/${await create('/Users', { userName: 'listed', roles })}`;
  const wide = await create('/Users', { userName: 'wide' });
  for (const part of 'abcde') {
    const value = { [`urn:example:${part}:User`]: keys(9900, part) };
    await scim('PATCH', `/Users/${wide}?attributes=id`, patchOf({ op: 'add', value }));
  }
  const texts = times(15, (index) => [`${EXTENSION}:text${index}`, 'Ж'.repeat(300_000)]);
  const long = (index: number): object => ({ userName: `long${index}`, ...Object.fromEntries(texts) });
  for (const body of times(3, long)) await create('/Users', body);
  const groupIds = await Promise.all(times(6, (index) => create('/Groups', { displayName: `Group ${index}` })));
  const members = (await fillGroups(databaseUrl, tenant.id, groupIds)).map((value) => ({ value }));
  const group = `/scim/v2/Groups/${groupIds[0]}`;

  const get = (copies: number, path: string): Attack => ({ copies, method: 'GET', path });
  const post = (copies: number, path: string, body: unknown): Attack => ({ copies, method: 'POST', path, body });
  const patch = (copies: number, path: string, operations: object[]): Attack => ({
    copies,
    method: 'PATCH',
    path,
    body: patchOf(...operations),
  });
  const removals = (count: number, path: string): object[] => times(count, () => ({ op: 'remove', path }));
  const users = '/scim/v2/Users';
  const nested = times(300_000, () => [[[]]]);
  const paths = times(400, (index) => `urn:example:a:User:a${index}`);
  return {
    'PATCH, 900 long filters on 1,000 values': patch(1, listed, removals(900, `roles[${longFilter('value')}]`)),
    'PATCH, 1,000 short filters': patch(2, listed, removals(1000, 'roles[value eq "none"]')),
    'PATCH, removing by 1,000 patterns': patch(
      4,
      listed,
      times(100, () => ({ op: 'remove', path: 'roles', value: times(1000, String) })),
    ),
    'PATCH, filters on 100,000 members': patch(1, group, removals(3, `members[${longFilter('type', 50)}]`)),
    'an extension of 500,000 keys': post(4, users, { userName: 'keys', [EXTENSION]: keys(500_000) }),
    'an extension of 10,000 keys, each a path': post(4, users, { userName: 'paths', ...keys(9999, `${EXTENSION}:k`) }),
    'a body of 900,000 lists': post(4, users, { userName: 'lists', [EXTENSION]: { nested } }),
    'a name of 200,000 combining marks': post(2, users, { userName: 'marks', title: '\u0301\u0316'.repeat(100_000) }),
    'PATCH of a user with 50,000 values': patch(8, `${users}/${wide}`, [{ op: 'replace', path: 'title', value: 'x' }]),
    'attributes= with 400 paths': get(8, `${users}/${wide}?attributes=${paths.join()}`),
    'making users of 9 MB': post(2, users, (index: number) => long(3 + index)),
    'SCIM lists of 9 MB users': get(4, `${users}?count=1000`),
    'API lists of 9 MB users': get(8, '/api/v1/users?limit=100'),
    'reading a group of 100,000': get(4, group),
    'lists of large groups': get(2, '/scim/v2/Groups?count=1000'),
    registrations: post(40, '/api/v1/register', (index: number) => ({
      email: `${index}@example.com`,
      password: PASSWORD,
    })),
    'SCIM passwords': post(40, users, (index: number) => ({ userName: `password${index}`, password: PASSWORD })),
    'failed logins from the same IP address': post(110, '/api/v1/login', (index: number) => ({
      tenantCode: code,
      email: `guess${index}@example.com`,
      password: 'wrong',
    })),
    'making a group of 100,000': post(1, '/scim/v2/Groups', { displayName: 'Everyone', members }),
  };
}
