import { beforeAll, expect, test } from '@jest/globals';
import { generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { AuthenticationError, Tenantry } from '../../../src/clients/sdk/index.js';
import { accountsOf, claimsOf } from '../../support/accounts.js';
import { ADMIN_KEY } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService({ realTime: true });
const INVALID = 'This token is not valid.';
let tenantry, accessToken, secret;

beforeAll(async () => {
  tenantry = new Tenantry({ apiKey: ADMIN_KEY, baseUrl: service.url });
  const acme = await service.newTenant();
  ({ accessToken } = await accountsOf(service, acme).signedIn());
  ({ secret } = await tenantry.forTenant(acme.code).signingKeys.generateSecret());
});

const verify = (token) => tenantry.verifyAccessToken(token, { offline: true, secretOf: () => secret });
const signed = (claims, header = {}, key = Buffer.from(secret)) =>
  new SignJWT({ ...claimsOf(accessToken), ...claims }).setProtectedHeader({ alg: 'HS256', ...header }).sign(key);

async function signedByAnotherKey() {
  const header = JSON.parse(Buffer.from(accessToken.split('.')[0], 'base64url').toString());
  return signed({}, header, (await generateKeyPair('ES256')).privateKey);
}

test('a token verifies under the public key or the secret, also with white space around it', async () => {
  for (const token of [accessToken, ` ${accessToken}\n`, await signed({})])
    expect((await verify(token)).userId).toBe(claimsOf(accessToken).sub);
});

test.each([
  ['has expired', () => signed({ exp: 1 }), 'This access token has expired.'],
  ['has expired and is wrongly signed', () => signed({ exp: 1 }, {}, Buffer.from('another secret')), INVALID],
  ['never expires', () => signed({ exp: undefined }), INVALID],
  ['names no user', () => signed({ sub: undefined }), INVALID],
  ['is signed by another key under the same id', signedByAnotherKey, INVALID],
  ['is signed by another algorithm', () => signed({}, { alg: 'HS512' }), INVALID],
  ['is not signed', () => new UnsecuredJWT(claimsOf(accessToken)).encode(), INVALID],
  ['is padded', () => `${accessToken}==`, INVALID],
  ['is not text', () => undefined, INVALID],
])("a token that %s is refused with the SDK's own error", async (_fault, make, message) => {
  const error = await verify(await make()).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(AuthenticationError);
  expect(error).toMatchObject({ statusCode: 401, code: 'INVALID_TOKEN', message });
});
