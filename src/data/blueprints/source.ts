import { lookup } from 'node:dns/promises';
import pg from 'pg';
import { invalidField, messageOf } from '../../platform/core/index.js';
import { Client, EXACT_TEXT, readUrl } from '../../platform/database/index.js';
import { isPublicAddress } from '../../platform/outgoing/index.js';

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
 * Most of the URL's parameters are dropped, since they could name another host or one of our private keys. We connect to
 * the IP address that was checked.
 */
async function connect(text: string, allowPrivate: boolean): Promise<pg.Client> {
  const url = new URL(text);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const ipAddresses = await lookup(host, { all: true });
  if (!allowPrivate && ipAddresses.some(({ address }) => !isPublicAddress(address))) {
    throw new Error('it names a private address, and TENANTRY_ALLOW_PRIVATE_URLS is off');
  }
  const { parameters, ...login } = readUrl(text);
  const { ssl, sslmode, sslrootcert, channel_binding } = parameters;
  return new Client({
    url: {
      ...login,
      database: login.database ?? login.user,
      hosts: [{ host, port: Number(url.port || 5432) }],
      parameters: { ssl, sslmode, sslrootcert, channel_binding },
    },
    foreignAddress: (ipAddresses.find(({ family }) => family === 4) ?? ipAddresses[0])?.address ?? host,
  }).connect();
}
