import { withConnection } from '../../src/platform/database/index.js';
import { caller } from '../http.js';
import { latencies, perSecond, rounded, timed } from './measure.js';
import type { Tenantry } from './servers.js';
import type { Rates } from './sync.js';

const CLIENTS = 8;
const SESSIONS = 100_000;

interface Pair {
  accessToken: string;
  refreshToken: string;
}

export async function measureSessions(tenantry: Tenantry, floor: Rates): Promise<void> {
  const { id, code, api } = await tenantry.newTenant();
  const base = `${tenantry.url}/api/v1`;
  const anonymous = caller(base);
  const password = 'a password for the benchmark';
  const emails = Array.from({ length: CLIENTS }, (_, index) => `user${index}@example.com`);
  for (const email of emails) await api('POST', '/register', { email, password });

  const pairs: Pair[] = [];
  const logins = await perSecond(300, async (index) =>
    pairs.push(await anonymous<Pair>('POST', '/login', { tenantCode: code, email: emails[index % CLIENTS], password })),
  );
  const refreshes = await perSecond(6000, async () =>
    pairs.push(await anonymous<Pair>('POST', '/refresh', { refreshToken: pairs.shift()?.refreshToken })),
  );
  const reads = await perSecond(6000, (index) => caller(base, pairs[index % pairs.length]?.accessToken)('GET', '/me'));
  const root = caller(tenantry.url);
  const [open = NaN, keyed = NaN] = await latencies(1000, [
    () => root('GET', '/healthz'),
    () => api('GET', '/tenants/me'),
  ]);

  // Inserted directly, since this many logins would take an hour of password hashing.
  await withConnection(tenantry.databaseUrl, (client) =>
    client.query(
      `INSERT INTO tenantry_shared.sessions (tenant_id, id, user_id, user_email, method, created_at, expires_at)
       SELECT $1, gen_random_uuid(), gen_random_uuid(), 'user' || n || '@example.com', 'password', now(), now() + '1 day'
       FROM generate_series(1, $2) n`,
      [id, SESSIONS - pairs.length],
    ),
  );
  const revoking = await timed(
    async () => (await api<{ revoked: number }>('POST', '/tokens/revoke-all')).revoked === SESSIONS,
  );

  console.log('\nSessions');
  console.table({
    'logins a second': rounded(logins),
    'refreshes a second': rounded(refreshes),
    "refreshes ÷ the floor's deactivate": rounded(refreshes / floor.deactivate),
    'GET /me a second': rounded(reads),
    'ms that a key adds to /healthz': rounded(keyed - open),
    'seconds to revoke 100,000': rounded(revoking / 1000),
  });
}
