import { created, ok } from './client.js';

export const PASSWORD = 'correct horse battery';

let serial = 0;

export const newEmail = () => `person${++serial}@example.com`;

export const claimsOf = (jwt) => JSON.parse(Buffer.from(jwt.split('.')[1], 'base64url').toString());

/** What a test does with one tenant's users. */
export function accountsOf(service, tenant) {
  const tryLogin = (email, password = PASSWORD, headers = {}) =>
    service.api().post('/login', { tenantCode: tenant.code, email, password }, headers);
  const withClient = (pair) => ({
    ...pair,
    id: claimsOf(pair.accessToken).sid,
    api: service.api(pair.accessToken),
    refresh: () => service.api().post('/refresh', { refreshToken: pair.refreshToken }),
  });
  const roleId = async (name) => (await ok(tenant.api.get(`/roles?name=${name}`))).data[0].id;
  const login = async (user, password = PASSWORD) => withClient(await ok(tryLogin(user.email, password)));

  async function register(role = undefined, fields = {}) {
    const user = await created(tenant.api.post('/register', { email: newEmail(), password: PASSWORD, ...fields }));
    if (role) await ok(tenant.api.post('/roles/assign', { userId: user.id, roleId: await roleId(role) }));
    return user;
  }

  return {
    tryLogin,
    login,
    withClient,
    register,
    roleId,
    signedIn: async (role = undefined) => login(await register(role)),
    rolesOf: async (user) => (await ok(tenant.api.get(`/users/${user.id}`))).roles,
    liveSessions: async (user) => (await ok(tenant.api.get(`/tokens?userId=${user.id}&active=true`))).total,
    logs: async (query = '') => (await ok(tenant.api.get(`/auth/logs?${query}`))).data,
    configure: (authConfig) => ok(tenant.api.patch('/tenants/me', { authConfig })),
  };
}
