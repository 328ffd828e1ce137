import { z } from 'zod';
import { showUser, userOutput } from '../roles/index.js';
import { lifetimeOf, type AccessTokens } from './access-tokens.js';
import type { RefreshableGrant } from './refresh.js';

export const tokenPairOutput = z.object({
  accessToken: z.string(),
  refreshToken: z.string(),
  tokenType: z.literal('Bearer'),
  expiresIn: z.int().describe('Seconds until the access token expires.'),
  user: userOutput,
});

export async function tokenPairOf(
  tokens: AccessTokens,
  grant: RefreshableGrant,
): Promise<z.output<typeof tokenPairOutput>> {
  return {
    accessToken: await tokens.sign(grant),
    refreshToken: grant.refreshToken,
    tokenType: 'Bearer',
    expiresIn: lifetimeOf(grant),
    user: showUser(grant.account),
  };
}
