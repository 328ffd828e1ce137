import { z } from 'zod';
import { AppError } from '../../platform/core/index.js';
import { emailField, idField, route, textField, type Route } from '../../platform/http/index.js';
import { requirePermission, type Caller, type Guards } from '../../tenancy/api-auth/index.js';
import { compose, type Mailer } from '../../tenancy/mail/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { logAuth } from '../auth-log/index.js';
import { deleteLinksOf, readPassword, requireMayUsePassword, writeLinkMail } from '../credentials/index.js';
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
import { createUser } from './users.js';

const person = z.strictObject({ email: emailField, name: textField(1, 255).optional() });

export function invitationRoutes({
  guards,
  mailer,
  publicUrl,
}: {
  guards: Guards;
  mailer: Mailer;
  publicUrl: string;
}): Route[] {
  return [
    route({
      method: 'post',
      access: guards.tenant('users:create'),
      status: 201,
      output: userOutput,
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
