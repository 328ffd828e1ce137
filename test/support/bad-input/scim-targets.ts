import { newEmail } from '../accounts.js';
import { ENTERPRISE, patchOf, USER_SCHEMA } from '../client.js';
import { newWord } from './sample.js';
import { jsonOf, textOf } from './wire.js';

const MESSAGES = 'urn:ietf:params:scim:api:messages:2.0';
const PROJECTION = { attributes: 'userName,name.givenName', excludedAttributes: 'members' };
const SEARCH = {
  filter: 'displayName co "a"',
  sortBy: 'displayName',
  sortOrder: 'descending',
  startIndex: 1,
  count: 5,
  ...PROJECTION,
};

/** Comparisons of each type of attribute, as their attribute, operator and value. */
const COMPARISONS = {
  Users: [
    ['userName', 'sw', 'a'],
    ['id', 'eq', 'a'],
    ['active', 'eq', true],
    ['meta.lastModified', 'gt', '2020-01-01T00:00:00Z'],
    ['emails.value', 'co', 'a'],
    ['groups.value', 'eq', 'a'],
    [`${ENTERPRISE}:manager.value`, 'eq', 'a'],
  ],
  Groups: [
    ['members.value', 'eq', 'a'],
    ['meta.created', 'le', '2020-01-01T00:00:00Z'],
  ],
};

const filterOf = ({ attribute, operator, value }) => `${textOf(attribute)} ${textOf(operator)} ${jsonOf(value)}`;

/** SCIM is not in the OpenAPI document, so its endpoints are listed here. */
export function scimTargets({ tenant, user: other }) {
  const headers = { authorization: `Bearer ${tenant.scimToken.token}`, 'content-type': 'application/scim+json' };
  const resources = {
    Users: () => ({
      schemas: [USER_SCHEMA, ENTERPRISE],
      userName: newEmail(),
      externalId: newWord(),
      active: true,
      password: 'a password to be dropped',
      name: { givenName: 'Ada' },
      emails: [{ value: newEmail(), type: 'work', primary: true }],
      roles: [{ value: 'clerk' }],
      x509Certificates: [{ value: 'AAAA' }],
      meta: { created: '2020-01-01T00:00:00Z' },
      [ENTERPRISE]: { department: 'Sales', manager: { value: other.id } },
    }),
    Groups: () => ({ displayName: newWord(), externalId: newWord(), members: [{ value: other.id, type: 'User' }] }),
  };
  const patches = {
    Users: () => [
      { op: 'replace', path: 'userName', value: newEmail() },
      { op: 'add', path: 'emails[type eq "home"].value', value: newEmail() },
      { op: 'add', path: `${ENTERPRISE}:manager`, value: other.id },
      { op: 'replace', value: { active: true, 'name.familyName': newWord() } },
      { op: 'remove', path: 'roles', value: [{ value: 'clerk' }] },
    ],
    Groups: () => [
      { op: 'replace', value: { displayName: newWord() } },
      { op: 'add', path: 'members', value: [{ value: other.id }] },
      { op: 'remove', path: `members[value eq "${other.id}"]` },
    ],
  };

  function target(method, path, make = () => ({}), variant = '') {
    const valid = async () => ({ method, path: `/scim/v2${path}`, headers, ...(await make()) });
    return { name: `${method} /scim/v2${path}${variant}`, valid };
  }

  function targetsOf(type) {
    const at = async () => ({ params: { id: (await tenant.scim.post(`/${type}`, resources[type]())).body.id } });
    const withBody = (body) => async () => ({ ...(await at()), body: body(), optional: { query: PROJECTION } });
    const comparing = ([attribute, operator, value]) => ({ attribute, operator, value });
    const inFilter = (request) => ({ ...request, query: { filter: filterOf(request.query) } });
    const inPath = (request) => {
      const path = `${type === 'Users' ? 'emails' : 'members'}[${filterOf(request.query)}]`;
      return { ...request, query: {}, body: patchOf({ op: 'remove', path }) };
    };
    return [
      target('POST', `/${type}`, () => ({ body: resources[type]() })),
      target('PUT', `/${type}/{id}`, withBody(resources[type])),
      target(
        'PATCH',
        `/${type}/{id}`,
        withBody(() => patchOf(...patches[type]())),
      ),
      target(
        'PATCH',
        `/${type}/{id}`,
        async () => ({ ...(await at()), query: comparing(['value', 'co', 'a']), finalize: inPath }),
        ' by a filter',
      ),
      target('DELETE', `/${type}/{id}`, at),
      target('GET', `/${type}/{id}`, async () => ({ ...(await at()), optional: { query: PROJECTION } })),
      target('GET', `/${type}`, () => ({ query: SEARCH })),
      target('POST', `/${type}/.search`, () => ({ body: SEARCH })),
      ...COMPARISONS[type].map((comparison) =>
        target('GET', `/${type}`, () => ({ query: comparing(comparison), finalize: inFilter }), ` by ${comparison[0]}`),
      ),
    ];
  }

  const bulk = () => ({
    schemas: [`${MESSAGES}:BulkRequest`],
    failOnErrors: 2,
    Operations: [
      { method: 'POST', path: '/Users', bulkId: 'a', data: { userName: newEmail() } },
      {
        method: 'POST',
        path: '/Groups',
        bulkId: 'b',
        data: { displayName: newWord(), members: [{ value: 'bulkId:a' }] },
      },
      {
        method: 'PATCH',
        path: '/Users/bulkId:a',
        version: 'W/"1"',
        data: patchOf({ op: 'add', path: 'title', value: 'Clerk' }),
      },
    ],
  });

  return [
    ...targetsOf('Users'),
    ...targetsOf('Groups'),
    target('POST', '/Bulk', () => ({ body: bulk() })),
    target('POST', '/.search', () => ({
      body: { ...SEARCH, schemas: [`${MESSAGES}:SearchRequest`], attributes: ['id'] },
    })),
    target('GET', '', () => ({ query: SEARCH })),
    ...['/ServiceProviderConfig', '/ResourceTypes', '/Schemas'].map((path) => target('GET', path)),
    target('GET', '/Users', () => ({ query: { cursor: '', sortBy: 'userName', count: 1 } }), ' by cursor'),
    target('GET', '/Roles', () => ({ query: { filter: 'value pr', startIndex: 1, count: 5 } })),
    target('GET', '/ResourceTypes/{id}', () => ({ params: { id: 'User' } })),
    target('GET', '/Schemas/{id}', () => ({ params: { id: USER_SCHEMA } })),
  ];
}
