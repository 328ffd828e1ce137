import { z } from 'zod';
import { findPlans, mustBeOneOf } from '../../commerce/plans/plans.js';
import type { Vault } from '../../platform/crypto/vault.js';
import { emailField, textField } from '../../platform/http/fields.js';
import { route, type Route } from '../../platform/http/route.js';
import type { Guards } from '../../tenancy/api-auth/guards.js';
import { createTenant, type CreateDependencies } from '../../tenancy/lifecycle/create.js';
import { newTenantInput, tenantWithKeyOutput } from '../../tenancy/lifecycle/shapes.js';
import { withDefaults } from '../../tenancy/tenants/auth-config.js';
import type { TenantDb } from '../../tenancy/tenants/tenant-transactions.js';
import { confirmAddress } from '../credentials/confirmed-emails.js';
import { passwordField, requireStrongPassword } from '../credentials/password-policy.js';
import { hashPassword, storePassword } from '../credentials/passwords.js';
import { attributesFor } from '../directory/user.js';
import { readAccount } from '../roles/accounts.js';
import { createBuiltInRoles, SUPER_ADMIN } from '../roles/built-in.js';
import { showUser, userOutput } from '../roles/shapes.js';
import { generateKey, insertSigningKey } from '../tokens/signing-keys.js';
import { createUser } from './users.js';

/** What every tenant is born with. */
export async function furnish(db: TenantDb, vault: Vault): Promise<void> {
  createBuiltInRoles(db);
  insertSigningKey(db, vault, await generateKey('ES256'));
}

export function newTenantRoutes(dependencies: CreateDependencies & { guards: Guards; vault: Vault }): Route[] {
  const access = dependencies.guards.platform('tenants:create');

  // The plan is looked up with the body's other rules, so that one answer names every bad field.
  const tenantInput = newTenantInput.extend({
    plan: newTenantInput.shape.plan.superRefine(async (plan, context) => {
      const plans = await findPlans(dependencies.control);
      if (!plans.some(({ name }) => name === plan)) context.addIssue(mustBeOneOf(plans));
    }),
  });

  return [
    route({
      method: 'post',
      path: '/tenants',
      summary: 'Make a tenant, with its roles, its signing key and its primary key',
      access,
      asyncBody: true,
      body: tenantInput,
      status: 201,
      output: tenantWithKeyOutput,
      handle: ({ auth, body }) =>
        createTenant(dependencies, auth.caller.actor, body, (db) => furnish(db, dependencies.vault)),
    }),
    route({
      method: 'post',
      path: '/tenants/bootstrap',
      summary: 'Make a tenant and its first user, who holds super_admin; all or nothing',
      access,
      asyncBody: true,
      body: tenantInput.extend({
        admin: z.strictObject({
          email: emailField,
          password: passwordField.optional(),
          name: textField(1, 255).optional(),
        }),
      }),
      status: 201,
      output: tenantWithKeyOutput.extend({ user: userOutput }),
      async handle({ auth, body: { admin, ...input } }) {
        const { password } = admin;
        if (password !== undefined) requireStrongPassword(password, withDefaults(input.authConfig), 'admin.password');
        const hash = password && (await hashPassword(password));
        const { filled, ...created } = await createTenant(dependencies, auth.caller.actor, input, async (db) => {
          await furnish(db, dependencies.vault);
          const user = await createUser(db, attributesFor(admin.email, admin.name), 'api', SUPER_ADMIN);
          confirmAddress(db, user);
          if (hash) storePassword(db, user.id, hash);
          return showUser(await readAccount(db, user.id));
        });
        return { ...created, user: filled };
      },
    }),
  ];
}
