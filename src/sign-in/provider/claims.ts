import type { Account } from 'oidc-provider';
import { hasVerifiedEmail } from '../../identity/credentials/index.js';
import { emailOf, ENTERPRISE, hasAccess, listGroupsOf, nameOf } from '../../identity/directory/index.js';
import { findAccount, roleNamesOf } from '../../identity/roles/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Tenant, WithTenant } from '../../tenancy/tenants/index.js';
import { isVerifiedFor } from '../connections/index.js';

export const CLAIMS_BY_SCOPE = {
  openid: ['sub', 'tenant_id', 'tenant_code', 'roles', 'groups'],
  email: ['email', 'email_verified'],
  profile: ['name', 'given_name', 'family_name', 'preferred_username', 'department', 'updated_at'],
  roles: ['roles'],
  groups: ['groups'],
};

/** Read anew for every token, so a refresh or a userinfo call shows a changed role. */
export async function findClaims(
  control: ControlDb,
  tenant: Tenant,
  withTenant: WithTenant,
  userId: string,
): Promise<Account | undefined> {
  const [account, groups, confirmed] = await withTenant((db) =>
    db.finishWith(Promise.all([findAccount(db, userId), listGroupsOf(db, userId), hasVerifiedEmail(db, userId)])),
  );
  if (!hasAccess(account)) return undefined;
  const { attributes } = account;
  const email = emailOf(attributes) ?? undefined;
  return {
    accountId: userId,
    claims: async () => ({
      sub: userId,
      tenant_id: tenant.id,
      tenant_code: tenant.code,
      roles: roleNamesOf(account),
      groups: groups.map((group) => group.display),
      email,
      email_verified: email && (confirmed || (await isVerifiedFor(control, tenant.id, email))),
      name: nameOf(attributes) ?? undefined,
      given_name: attributes.name?.givenName,
      family_name: attributes.name?.familyName,
      preferred_username: attributes.userName,
      department: attributes[ENTERPRISE]?.department,
      updated_at: Math.floor(account.updatedAt.getTime() / 1000),
    }),
  };
}
