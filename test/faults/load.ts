// Sends a steady mix of requests to two instances. It records what was acknowledged, so that the test can check
// afterwards that none of it was lost.
import { PASSWORD } from '../support/accounts.js';
import { client, patchOf } from '../support/client.js';
import { eventually } from '../support/database.js';
import { InvalidScimAnswer } from '../support/scim-judge.js';

/** A lost connection is expected here, but an answer that is not valid SCIM is a failure. */
const ifUnreachable = (outcome) => (error) => {
  if (error instanceof InvalidScimAnswer) throw error;
  return outcome;
};

export function startLoad(urls, tenants) {
  const ledger = {
    /** Requests that each instance has answered as asked. */
    answered: urls.map(() => 0),
    retries: 0,
    users: [],
    /** Each presents one revoked credential to an instance. */
    revoked: [],
    tracked: new Map(tenants.map((tenant) => [tenant, 0])),
  };
  let serial = 0;
  let iteration = 0;
  let running = true;

  /**
   * Retries a request on either instance until it gets a final response, as a provider would. Only a 503 or a lost
   * response is retried.
   */
  async function settle(send, statuses, only = undefined) {
    const answer = await eventually(async () => {
      const index = only ?? iteration++ % urls.length;
      const given = await send(urls[index]).catch(ifUnreachable(undefined));
      if (given && !(given.status === 503 && given.headers.has('retry-after'))) {
        ledger.answered[index]++;
        return given;
      }
      ledger.retries++;
    }, 2400);
    if (!statuses.includes(answer.status)) throw new Error(`${send} was answered ${answer.status}: ${answer.text}`);
    return answer;
  }

  const api = (url, credential = undefined) => client(`${url}/api/v1`, credential);
  const scim = (url, token) => client(`${url}/scim/v2`, token);
  const bodyOf = async (send, ...statuses) => (await settle(send, statuses)).body;

  /** An instance that is down is retried until it is back. */
  const expectRefused = (present) => Promise.all(urls.map((_, index) => settle(present, [401], index)));

  async function revoke(revoking, statuses, ...presentations) {
    await settle(revoking, statuses);
    ledger.revoked.push(...presentations);
    const refusals = presentations.flatMap((present) =>
      urls.map((url) => present(url).catch(ifUnreachable({ status: 503 }))),
    );
    const accepted = (await Promise.all(refusals)).find(({ status }) => status !== 401 && status !== 503);
    if (accepted) throw new Error(`After ${revoking}, a credential got ${accepted.status}: ${accepted.text}`);
  }

  /** A 409 means that an earlier try committed and its answer was lost. */
  async function provision(tenant, fields = {}) {
    const userName = `user${++serial}@example.com`;
    const { token } = tenant.scimToken;
    const made = await settle((url) => scim(url, token).post('/Users', { userName, ...fields }), [201, 409]);
    const find = (url) => scim(url, token).get(`/Users?filter=${encodeURIComponent(`userName eq "${userName}"`)}`);
    const { id } = made.status === 201 ? made.body : (await bodyOf(find, 200)).Resources[0];
    const user = { tenant, id, userName, active: true, title: undefined, member: false };
    ledger.users.push(user);
    return user;
  }

  const patch =
    ({ scimToken }, path, operation) =>
    (url) =>
      scim(url, scimToken.token).patch(path, patchOf(operation));
  const deactivation = (user) => patch(user.tenant, `/Users/${user.id}`, { op: 'replace', value: { active: false } });

  async function sync(tenant) {
    const user = await provision(tenant);
    user.title = `Title ${serial}`;
    await settle(patch(tenant, `/Users/${user.id}`, { op: 'replace', path: 'title', value: user.title }), [200]);
    user.member = true;
    await settle(
      patch(tenant, `/Groups/${tenant.group.id}`, { op: 'add', path: 'members', value: [{ value: user.id }] }),
      [204],
    );
  }

  async function signInAndLeave(tenant) {
    const user = await provision(tenant, { password: PASSWORD });
    const login = (url) =>
      api(url).post('/login', { tenantCode: tenant.code, email: user.userName, password: PASSWORD });
    let pair = await bodyOf(login, 200);
    const refresh = (url) => api(url).post('/refresh', { refreshToken: pair.refreshToken });
    for (let count = 0; count < 3; count++) pair = await bodyOf(refresh, 200);
    const me = (url) => api(url, pair.accessToken).get('/me');
    await Promise.all([settle(me, [200]), settle(me, [200])]);
    user.active = serial % 2 === 0;
    const revocation = (url) => api(url, tenant.apiKey).post(`/tokens/revoke-user/${user.id}`);
    await revoke(user.active ? revocation : deactivation(user), [200], me, refresh);
  }

  /** Both instances have the credential cached by the time that it is revoked. */
  async function replaceCredential(tenant) {
    const [path, fields, present] =
      ++serial % 2
        ? [
            '/scim-tokens',
            {},
            ({ token }) =>
              (url) =>
                scim(url, token).get('/Groups?count=0'),
          ]
        : [
            '/keys',
            { scopes: ['tenants:read'] },
            ({ key }) =>
              (url) =>
                api(url, key).get('/tenants/me'),
          ];
    const made = await bodyOf((url) => api(url, tenant.apiKey).post(path, { name: 'Brief', ...fields }), 201);
    await Promise.all(urls.map((url) => present(made)(url).catch(() => {})));
    await revoke((url) => api(url, tenant.apiKey).delete(`${path}/${made.id}`), [204, 404], present(made));
  }

  async function track(tenant) {
    const event = { metric: 'compute', value: 1, idempotencyKey: `call ${++serial}` };
    await settle((url) => api(url, tenant.apiKey).post('/usage/track', event), [201]);
    ledger.tracked.set(tenant, ledger.tracked.get(tenant) + 1);
  }

  const clients = [sync, sync, sync, signInAndLeave, signInAndLeave, replaceCredential, track, track];
  const finished = Promise.all(
    clients.map(async (action, first) => {
      for (let round = first; running; round++) await action(tenants[round % tenants.length]);
    }),
  );
  const failure = finished.catch((error) => {
    running = false;
    return error;
  });

  return {
    ledger,
    expectRefused,
    /** Resolves when each of these instances has answered so many more requests. */
    async waitForAnswers(count, instances = urls.keys()) {
      const targets = [...instances].map((index) => [index, ledger.answered[index] + count]);
      await eventually(() => !running || targets.every(([index, target]) => ledger.answered[index] >= target), 2400);
      if (!running) throw await failure;
    },
    stop() {
      running = false;
      return finished;
    },
  };
}
