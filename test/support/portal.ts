import { randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';
import { created, ok } from './client.js';
import { eventually } from './database.js';

const SECRET = 'a shared secret of thirty-two characters';

/** A customer's own system that signs people in to a tenant by JWT. It is the quickest provider to play. */
export async function portalOf(service, tenant, fields = {}) {
  const issuer = `portal ${randomUUID()}`;
  const connection = await created(
    tenant.api.post('/sso/connections', {
      type: 'jwt',
      name: 'Portal',
      issuer,
      audience: 'us',
      secret: SECRET,
      ...fields,
    }),
  );

  async function trySignIn(claims) {
    const exp = Math.floor(service.clock.now() / 1000) + 60;
    const assertion = await new SignJWT({ iss: issuer, aud: 'us', jti: randomUUID(), exp, ...claims })
      .setProtectedHeader({ alg: 'HS256' })
      .sign(new TextEncoder().encode(SECRET));
    return service.api().post('/sso/jwt', { tenantCode: tenant.code, assertion });
  }

  return {
    connection,
    trySignIn,
    /** The user, with a client for their access token as `api`. */
    async signIn(claims) {
      const { user, accessToken } = await ok(trySignIn(claims));
      return { ...user, api: service.api(accessToken) };
    },
    async reasonFor(claims) {
      await ok(trySignIn(claims), 401);
      return (await ok(tenant.api.get('/sso/attempts'))).data[0].reason;
    },
  };
}

export const workEmail = (value) => [{ value, type: 'work', primary: true }];

/** The token in the newest mail to this recipient. Without SMTP, mail is kept for the platform to read. */
export function mailedToken(service, tenant, recipient, purpose = 'invitation') {
  return eventually(async () => {
    const { data } = await ok(service.platform.get(`/mails?tenantId=${tenant.id}`));
    const mail = data.find(({ to, text }) => to === recipient && text.includes(`token=${purpose}_`));
    return mail && /token=(\S+)/.exec(mail.text)[1];
  });
}

export const alertOf = (tenant, type) =>
  eventually(async () => (await ok(tenant.api.get(`/alerts?type=${type}`))).data[0]);
