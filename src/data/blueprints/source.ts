import { lookup } from 'node:dns/promises';
import pg from 'pg';
import { invalidField, messageOf } from '../../platform/core/index.js';
import { isPublicAddress } from '../../platform/outgoing/index.js';

/** Values are copied as text, so both sides must format and parse them the same way. */
export const EXACT_TEXT = `
  SET DateStyle = ISO; SET IntervalStyle = postgres; SET TimeZone = UTC; SET extra_float_digits = 3;
  SET bytea_output = hex; SET lc_monetary = 'C'; SET search_path = ''; SET statement_timeout = 0`;

/**
 * Reads a database that the caller named, in one read-only snapshot. With `row_security` off, a policy fails the read
 * and cannot silently hide rows.
 */
export async function withSource<Result>(
  url: string,
  allowPrivate: boolean,
  work: (source: pg.Client) => Promise<Result>,
): Promise<Result> {
  const client = await connect(url, allowPrivate).catch((error: unknown) => {
    throw invalidField('sourceUrl', `cannot be used: ${messageOf(error)}`);
  });
  try {
    await client.query(
      `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET row_security = off; SET idle_in_transaction_session_timeout = 0; ${EXACT_TEXT}`,
    );
    // The planner overestimates recursive queries, and JIT compilation would take longer than running them.
    await client.query('SET jit = off');
    return await work(client);
  } catch (error) {
    throw error instanceof pg.DatabaseError ? invalidField('sourceUrl', `cannot be read: ${error.message}`) : error;
  } finally {
    await client.end();
  }
}

/**
 * The URL is not handed to pg as it is, since its parameters could name another host or one of our files. We connect to
 * the IP address that was checked.
 */
async function connect(text: string, allowPrivate: boolean): Promise<pg.Client> {
  const url = new URL(text);
  const hostname = url.hostname.replace(/^\[|\]$/g, '');
  const ipAddresses = await lookup(hostname, { all: true });
  if (!allowPrivate && ipAddresses.some(({ address }) => !isPublicAddress(address))) {
    throw new Error('it names a private address, and TENANTRY_ALLOW_PRIVATE_URLS is off');
  }
  const mode = url.searchParams.get('sslmode') ?? 'disable';
  const [user, password, database] = [url.username, url.password, url.pathname.slice(1)].map(decodeURIComponent);
  const client = new pg.Client({
    host: (ipAddresses.find(({ family }) => family === 4) ?? ipAddresses[0])?.address,
    port: Number(url.port || 5432),
    user,
    // Given as a function, so that an empty password does not fall back to our own PGPASSWORD.
    password: () => password ?? '',
    database: database || user,
    ssl: /^(require|verify)/.test(mode) && { servername: hostname, rejectUnauthorized: mode !== 'require' },
    connectionTimeoutMillis: 5000,
  });
  client.on('error', () => {});
  await client.connect();
  return client;
}
