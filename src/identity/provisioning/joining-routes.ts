import { z } from 'zod';
import { AppError } from '../../platform/core/index.js';
import { emailField, idField, route, textField, type Route } from '../../platform/http/index.js';
import { requirePermission, type Caller, type Guards } from '../../tenancy/api-auth/index.js';
import { compose, type Mailer } from '../../tenancy/mail/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { logAuth } from '../auth-log/index.js';
import {
  confirmEmail,
  deleteLinksOf,
  hashPassword,
  passwordField,
  readPassword,
  requireMayUsePassword,
  requireStrongPassword,
  storePassword,
  writeLinkMail,
} from '../credentials/index.js';
import { attributesFor, resolveLogin } from '../directory/index.js';
import {
  administer,
  assignRoles,
  lockSubordinate,
  MEMBER,
  readAccount,
  readRole,
  requireLevel,
  requireRoleGrantable,
  showUser,
  userOutput,
  type Account,
} from '../roles/index.js';
import { requireFreeNameOrEmail, requireMayConfirm } from './user-edits.js';
import { createUser } from './users.js';

const person = z.strictObject({ email: emailField, name: textField(1, 255).optional() });
const newUser = person.extend({
  password: passwordField,
  emailVerified: z.boolean().optional().describe('Only a caller of level 100 can vouch for the address.'),
});

/** The ways in which a user joins without a provider. */
export function joiningRoutes({
  guards,
  mailer,
  publicUrl,
}: {
  guards: Guards;
  mailer: Mailer;
  publicUrl: string;
}): Route[] {
  const creating = { method: 'post', access: guards.tenant('users:create'), status: 201, output: userOutput } as const;

  const registering = (
    path: string,
    summary: string,
    body: z.ZodType<Omit<z.output<typeof newUser>, 'password'> & { password?: string }>,
  ): Route =>
    route({
      ...creating,
      path,
      summary,
      body,
      async handle({ auth, body: { email, name, password, emailVerified } }) {
        if (emailVerified) requireMayConfirm(auth.caller);
        if (password !== undefined) requireStrongPassword(password, auth.tenant.authConfig);
        const hash = password && (await hashPassword(password));
        return administer(auth, async (db) => {
          requireLevel(auth.caller, MEMBER);
          await requireFreeNameOrEmail(db, email);
          const user = await createUser(db, attributesFor(email, name), 'api');
          if (hash) storePassword(db, user.id, hash);
          if (emailVerified) confirmEmail(db, user);
          logAuth(db, { action: 'REGISTER', userId: user.id, email });
          return showUser(await readAccount(db, user.id));
        });
      },
    });

  return [
    registering('/register', 'Make a user with a password', newUser),
    registering('/users', 'Make a user, with or without a password', newUser.partial({ password: true })),
    route({
      ...creating,
      path: '/invitations',
      summary: 'Make a user, or find one who has no password, and mail them a link that sets one',
      body: person.extend({ roleId: idField.optional().describe('A role to give beside `member`.') }),
      async handle({ auth, body }) {
        const { account, mail } = await administer(auth, async (db) => {
          const { id } = await findOrMakeInvitee(db, auth.caller, body);
          if (body.roleId) {
            requirePermission(auth.caller, 'roles:update');
            requireRoleGrantable(auth.caller, await readRole(db, body.roleId));
            await assignRoles(db, [{ userId: id, roleId: body.roleId }], 'direct');
          }
          const invitee = await readAccount(db, id);
          requireMayUsePassword(db.tenant, invitee);
          deleteLinksOf(db, id);
          logAuth(db, { action: 'INVITED', userId: id, email: body.email });
          return { account: invitee, mail: writeLinkMail(db, publicUrl, invitee, 'invitation') };
        });
        await mailer.post(auth.tenant.id, mail.to, compose(mail.content));
        return showUser(account);
      },
    }),
  ];
}

async function findOrMakeInvitee(
  db: TenantDb,
  caller: Caller,
  { email, name }: z.output<typeof person>,
): Promise<Pick<Account, 'id'>> {
  requireLevel(caller, MEMBER);
  const { user, refusal } = await resolveLogin(db, email);
  if (refusal === 'UNKNOWN_USER') return createUser(db, attributesFor(email, name), 'api');
  if (!user || refusal || (await readPassword(db, user.id))) {
    throw new AppError(
      'CONFLICT',
      'This address is taken: its user has a password or is deactivated, or several share it.',
    );
  }
  return lockSubordinate(db, caller, user.id);
}
