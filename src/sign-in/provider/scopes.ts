import { authorityOf } from '../../identity/roles/index.js';
import type { Account } from '../../identity/roles/index.js';
import { fold } from '../../platform/core/index.js';
import { holds } from '../../tenancy/api-auth/index.js';

export const CLAIMS_BY_SCOPE = {
  openid: ['sub', 'org_id', 'tenant_id', 'tenant_code', 'roles', 'amr', 'auth_time'],
  email: ['email', 'email_verified'],
  profile: ['name', 'given_name', 'family_name', 'preferred_username', 'department', 'updated_at'],
  roles: ['roles'],
  groups: ['groups'],
};

export const OFFLINE_ACCESS = 'offline_access';

/** These can be asked for with any resource, or with none. */
export const STANDARD_SCOPES = [...Object.keys(CLAIMS_BY_SCOPE), OFFLINE_ACCESS];

/** Wider than a permission's name, so that `projects:*` is not taken for a plain scope. A URL or a URN does not match. */
const RESOURCE_AND_VERB = /^[^:/]+:[^:/]+$/;

/** A scope of the form `resource:verb` is only for a user who holds that permission. */
export function scopesAllowedFor(account: Account, scopes: string[]): string[] {
  const authority = authorityOf(account);
  return scopes.filter((scope) => !RESOURCE_AND_VERB.test(scope) || holds(authority, fold(scope)));
}
