import { createHash } from 'node:crypto';
import { latencies, perSecond, rounded } from './measure.js';
import { withTenantry, type Tenantry } from './servers.js';

const CALLBACK = 'https://app.example/callback';
const CHALLENGE = createHash('sha256').update('a verifier that is never sent').digest('base64url');
const SIZES = [10, 10_000];

type Step = (index: number) => Promise<unknown>;

/** Two services run side by side and take turns, so that noise on the machine affects both alike. */
export function measureRootIssuer(postgresUrl: string): Promise<void> {
  return withTenantry(postgresUrl, (few) =>
    withTenantry(
      postgresUrl,
      async (many) => {
        const services = [await stepsAt(few, SIZES[0]!), await stepsAt(many, SIZES[1]!)];
        const table: Record<string, object> = {};
        for (const [name, count] of [
          ['the first page', 500],
          ['the email step', 500],
          ['a wrong password', 30],
        ] as const) {
          const actions = services.map((steps) => steps[name]!);
          // The service that has made 10,000 tenants is the warmer one.
          await latencies(
            count,
            actions.map((action) => (index: number) => action(index + count)),
          );
          const medians = await latencies(count, actions);
          table[name] = Object.fromEntries(SIZES.map((size, place) => [`${size} tenants`, rounded(medians[place]!)]));
        }
        console.log('\nThe root issuer, ms');
        console.table(table);
      },
      { isSecond: true },
    ),
  );
}

/** Each tenant has a user, and each step is taken with the email of one of them. */
async function stepsAt({ url, platform }: Tenantry, size: number): Promise<Record<string, Step>> {
  console.error(`Making ${size} tenants`);
  const emailOf = (index: number): string => `user@company${(index * 7919) % size}.example`;
  const make = (index: number): Promise<unknown> =>
    platform('POST', '/tenants/bootstrap', { name: `Tenant ${index}`, admin: { email: emailOf(index) } });
  await perSecond(size, make, { seconds: 1800 });
  const { id } = await platform('POST', '/oidc/clients', { name: 'App', redirectUris: [CALLBACK] });
  const query = new URLSearchParams({
    client_id: id,
    redirect_uri: CALLBACK,
    response_type: 'code',
    scope: 'openid',
    code_challenge: CHALLENGE,
    code_challenge_method: 'S256',
  });
  let page = '';
  let cookie = '';

  async function shows(status: number, form?: Record<string, string>): Promise<boolean> {
    const response = await fetch(page, {
      headers: { cookie },
      ...(form && { method: 'POST', body: new URLSearchParams(form) }),
    });
    return (await response.text()).includes('<form') && response.status === status;
  }

  return {
    async 'the first page'() {
      const response = await fetch(`${url}/auth?${query}`, { redirect: 'manual' });
      await response.text();
      page = response.headers.get('location') ?? '';
      cookie = response.headers
        .getSetCookie()
        .map((header) => header.split(';')[0])
        .join('; ');
      return shows(200);
    },
    'the email step': (index) => shows(200, { email: emailOf(index) }),
    'a wrong password': (index) => shows(401, { email: emailOf(index), password: 'wrong' }),
  };
}
