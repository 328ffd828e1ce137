import { expect } from '@jest/globals';
import { request } from './http.js';
import { judgeScimAnswer } from './scim-judge.js';

export const ADMIN_KEY = 'a platform key for the tests, long enough';
export const ENTERPRISE = 'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User';
export const USER_SCHEMA = 'urn:ietf:params:scim:schemas:core:2.0:User';
export const UNKNOWN_ID = '00000000-0000-4000-8000-000000000001';

/** A body that is text or bytes is sent as it is, and anything else as JSON. scimmy judges what `/scim/v2` answers. */
export function client(base, credential = undefined, defaultHeaders = {}) {
  async function send(method, path, body = undefined, headers = {}) {
    const answer = await request(method, base + path, {
      headers: {
        'content-type': 'application/json',
        ...(credential && { authorization: `Bearer ${credential}` }),
        ...defaultHeaders,
        ...headers,
      },
      body: typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
    });
    const scimPath = /^https?:\/\/[^/]+\/scim\/v2(.*)/s.exec(base + path)?.[1];
    if (scimPath !== undefined) judgeScimAnswer({ method, path: scimPath, body }, answer);
    return answer;
  }
  return {
    send,
    get: (path, headers = {}) => send('GET', path, undefined, headers),
    post: (path, body = undefined, headers = {}) => send('POST', path, body, headers),
    put: (path, body, headers = {}) => send('PUT', path, body, headers),
    patch: (path, body, headers = {}) => send('PATCH', path, body, headers),
    delete: (path, headers = {}) => send('DELETE', path, undefined, headers),
  };
}

/** The body of an answer that must have this status. */
export async function ok(answering, status = 200) {
  const answer = await answering;
  if (answer.status !== status) throw new Error(`Expected ${status}, and got ${answer.status}: ${answer.text}`);
  return answer.body;
}

export const created = (answering) => ok(answering, 201);

export const statusesOf = (answers) => answers.map((answer) => answer.status).sort();

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export const patchOf = (...Operations) => ({ schemas: ['urn:ietf:params:scim:api:messages:2.0:PatchOp'], Operations });

export function expectScimError(answer, status, scimType = undefined, detail = /./) {
  expect(answer.body).toEqual({
    schemas: ['urn:ietf:params:scim:api:messages:2.0:Error'],
    status: String(status),
    scimType,
    detail: expect.stringMatching(detail),
  });
  expect(answer.status).toBe(status);
  expect(answer.headers.get('content-type')).toMatch(/^application\/scim\+json/);
}

let serial = 0;

export function scimClient(url, token) {
  const scim = client(`${url}/scim/v2`, token, { 'content-type': 'application/scim+json' });
  const list = (endpoint, parameters) => scim.get(`${endpoint}?${new URLSearchParams(parameters)}`);
  return {
    ...scim,
    list,
    user: (attributes = {}) => created(scim.post('/Users', { userName: `user${++serial}@example.com`, ...attributes })),
    group: (members = [], attributes = {}) =>
      created(
        scim.post('/Groups', {
          displayName: `Group ${++serial}`,
          members: members.map(({ id }) => ({ value: id })),
          ...attributes,
        }),
      ),
    patchUser: (user, ...operations) => scim.patch(`/Users/${user.id}`, patchOf(...operations)),
    patchGroup: (group, ...operations) => scim.patch(`/Groups/${group.id}`, patchOf(...operations)),
    deactivate: (user) => scim.patch(`/Users/${user.id}`, patchOf({ op: 'replace', value: { active: false } })),
    memberIds: async (group) => (await ok(scim.get(`/Groups/${group.id}`))).members.map(({ value }) => value).sort(),
    findIds: async (filter, endpoint = '/Users') =>
      (await ok(list(endpoint, { filter }))).Resources.map(({ id }) => id),
  };
}

/** Makes a tenant at a running service, with clients for its primary key and for a SCIM token. */
export async function newTenant(url, fields = {}) {
  const path = 'admin' in fields ? '/tenants/bootstrap' : '/tenants';
  const { tenant, apiKey, user } = await created(
    client(`${url}/api/v1`, ADMIN_KEY).post(path, { name: 'Acme', ...fields }),
  );
  const api = client(`${url}/api/v1`, apiKey);
  const scimToken = await created(api.post('/scim-tokens', { name: 'Provider' }));
  let cursor = '0';
  return {
    ...tenant,
    apiKey,
    admin: user,
    scimToken,
    api,
    scim: scimClient(url, scimToken.token),
    /** The events since the last call. */
    async newEvents() {
      const events = [];
      for (;;) {
        const page = await ok(api.get(`/events?limit=100&cursor=${cursor}`));
        cursor = page.nextCursor;
        if (page.data.length === 0) return events;
        events.push(...page.data);
      }
    },
    lastRequest: async () => (await ok(api.get('/scim-requests?limit=1'))).data[0],
  };
}
