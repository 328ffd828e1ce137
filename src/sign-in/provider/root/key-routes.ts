import { z } from 'zod';
import { MAX_GRACE, showSigningKeys, signingKeysOutput } from '../../../identity/tokens/index.js';
import { route } from '../../../platform/http/index.js';
import type { Route } from '../../../platform/http/index.js';
import { Guards } from '../../../tenancy/api-auth/index.js';
import { RootKeys } from './keys.js';

const rotation = z.strictObject({
  graceSeconds: z
    .int()
    .min(0)
    .max(MAX_GRACE)
    .default(MAX_GRACE)
    .describe('How long the old ones still verify. The default is 30 days, since a logout brings an old ID token.'),
});

export function rootKeyRoutes({ guards, rootKeys }: { guards: Guards; rootKeys: RootKeys }): Route[] {
  return [
    route({
      method: 'get',
      path: '/signing-keys',
      summary: "List the root issuer's keys that verify tokens now",
      access: guards.platform('signing-keys:read'),
      output: signingKeysOutput,
      handle: async () => showSigningKeys(await rootKeys.list()),
    }),
    route({
      method: 'post',
      path: '/signing-keys/rotate',
      summary: "Replace the root issuer's key pairs",
      access: guards.platform('signing-keys:update'),
      body: rotation,
      output: signingKeysOutput,
      async handle({ auth, body }) {
        const materials = await rootKeys.generate();
        await auth.inControl(async (change) => rootKeys.rotate(change, materials, body.graceSeconds));
        return showSigningKeys(await rootKeys.list());
      },
    }),
  ];
}
