import { z } from 'zod';
import { fold } from '../../platform/core/index.js';
import { emailField, metadataField, route, textField, type Route } from '../../platform/http/index.js';
import { TOP_LEVEL, type Guards } from '../../tenancy/api-auth/index.js';
import { logAuth } from '../auth-log/index.js';
import {
  confirmEmail,
  hashPassword,
  passwordField,
  requireStrongPassword,
  setCeilings,
  storePassword,
} from '../credentials/index.js';
import { storeMetadata } from '../directory/index.js';
import { administer, MEMBER, readAccount, requireLevel, showUser, userOutput } from '../roles/index.js';
import { requireNotLeaversName } from './leavers.js';
import { liftTombstones } from './tombstones.js';
import { emailVerifierOf, requireFreeNameOrEmail } from './user-edits.js';
import { createUserByHand } from './users.js';

const newUser = z.strictObject({
  email: emailField,
  name: textField(1, 255).optional(),
  password: passwordField,
  emailVerified: z.boolean().optional().describe('Only a caller of level 100 can vouch for the address.'),
  metadata: metadataField.optional(),
});

/** The ways in which a user joins without a provider. */
export function joiningRoutes({ guards }: { guards: Guards }): Route[] {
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
      async handle({ auth, body: { email, name, password, emailVerified, metadata } }) {
        const verifier = emailVerified && emailVerifierOf(auth.caller);
        if (password !== undefined) requireStrongPassword(password, auth.tenant.authConfig);
        const hash = password && (await hashPassword(password, auth.tenant.id));
        const registered = await administer(auth, async (db) => {
          requireLevel(auth.caller, MEMBER);
          await requireFreeNameOrEmail(db, email);
          if (path === '/register' && auth.caller.level === TOP_LEVEL)
            liftTombstones(db, [{ kind: 'login', name: fold(email) }]);
          else await requireNotLeaversName(db, email);
          const user = await createUserByHand(db, auth.caller, email, name);
          if (metadata) storeMetadata(db, user.id, metadata);
          if (hash) {
            storePassword(db, user.id, hash);
            setCeilings(db, user.id, ['password'], auth.caller.level);
          }
          if (verifier) confirmEmail(db, user, verifier);
          logAuth(db, { action: 'REGISTER', userId: user.id, email });
          return showUser(await readAccount(db, user.id));
        });
        await auth.relayEvents();
        return registered;
      },
    });

  return [
    registering('/register', 'Make a user with a password', newUser),
    registering('/users', 'Make a user, with or without a password', newUser.partial({ password: true })),
  ];
}
