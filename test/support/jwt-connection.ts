import { randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';
import { accountsOf, newEmail } from './accounts.js';
import { created, ok } from './client.js';

const SECRET = 'a shared secret of thirty-two characters';

/** A connection that signs people in with no browser. */
export async function jwtConnectionAt(service, tenant, issuer = 'portal') {
  const connection = await created(
    tenant.api.post('/sso/connections', { type: 'jwt', name: issuer, issuer, audience: 'us', secret: SECRET }),
  );
  async function trySignIn(email = newEmail(), api = service.api(), claims = {}) {
    const exp = Math.floor(service.clock.now() / 1000) + 60;
    const assertion = await new SignJWT({
      iss: issuer,
      aud: 'us',
      sub: email,
      email,
      jti: randomUUID(),
      exp,
      ...claims,
    })
      .setProtectedHeader({ alg: 'HS256' })
      .sign(new TextEncoder().encode(SECRET));
    return api.post('/sso/jwt', { tenantCode: tenant.code, assertion });
  }
  return {
    ...connection,
    trySignIn,
    signIn: async (...given) => accountsOf(service, tenant).withClient(await ok(trySignIn(...given))),
  };
}
