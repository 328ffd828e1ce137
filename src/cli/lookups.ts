import { isId, NotFoundError, type Tenant, type Tenantry, type User } from '../sdk/index.js';

export function unknown(what: string, given: string): NotFoundError {
  return new NotFoundError(`No ${what} is called ${given}.`, { statusCode: 404, code: 'NOT_FOUND' });
}

/** By code or id, or else the one of `--tenant` or of the key. */
export async function tenantCalled(api: Tenantry, given: string): Promise<Tenant> {
  return (given ? api.forTenant(given) : api).tenants.current().catch((error: unknown) => {
    throw error instanceof NotFoundError && given ? unknown('tenant', given) : error;
  });
}

/** By id, userName or email. */
export async function userCalled(api: Tenantry, given: string): Promise<User> {
  if (isId(given)) return api.users.get(given);
  const [user, another] = given.trim() ? (await api.users.list({ email: given })).data : [];
  if (!user) throw unknown('user', given);
  if (another) throw new Error(`Several users have the address ${given}. Give an id.`);
  return user;
}
