import sql from 'sql-template-tag';
import type { Assertion } from '../../identity/people/just-in-time.js';
import { addSeconds, MINUTE } from '../../platform/core/clock.js';
import type { JsonObject } from '../../platform/core/json.js';
import { hashToken, randomSecret } from '../../platform/crypto/tokens.js';
import type { Change } from '../../tenancy/events/record.js';

/** A browser that has been sent to a provider. */
export interface Departure {
  connectionId: string;
  /** Where the browser goes with its ticket. It is one of our own pages, never a provider's word. */
  returnTo: string;
}

/** A provider's answer that has been checked, and waits for the browser that began the sign-in. */
export interface Ticket {
  returnTo: string;
  assertion: Assertion;
  sent: JsonObject;
}

interface Contents {
  departure: Departure;
  ticket: Ticket;
  test: { connectionId: string };
}

const SECONDS = { departure: 30 * MINUTE, ticket: 5 * MINUTE, test: 30 * MINUTE };

/** Keeps something for a short while, under a random handle that fits in a RelayState. */
export function keep<Kind extends keyof Contents>(change: Change, kind: Kind, content: Contents[Kind]): string {
  const handle = randomSecret();
  change.send(sql`
    INSERT INTO sso_handles (hash, content, expires_at)
    VALUES (${hashToken(`${kind} ${handle}`)}, ${content}, ${addSeconds(change.now, SECONDS[kind])})`);
  return handle;
}

export async function peek<Kind extends keyof Contents>(
  change: Change,
  kind: Kind,
  handle: string,
): Promise<Contents[Kind] | undefined> {
  const [row] = await change.query<{ content: Contents[Kind] }>(sql`
    SELECT content FROM sso_handles WHERE hash = ${hashToken(`${kind} ${handle}`)} AND expires_at > ${change.now}`);
  return row?.content;
}

/** Of several who take one handle at once, one gets it. */
export async function take<Kind extends keyof Contents>(
  change: Change,
  kind: Kind,
  handle: string,
): Promise<Contents[Kind] | undefined> {
  const [row] = await change.query<{ content: Contents[Kind] }>(sql`
    DELETE FROM sso_handles WHERE hash = ${hashToken(`${kind} ${handle}`)} AND expires_at > ${change.now} RETURNING content`);
  return row?.content;
}

/** False when this assertion has been seen on this connection before. It is remembered until it expires. */
export async function isFirstUse(
  change: Change,
  connectionId: string,
  assertionId: string,
  expiresAt: number,
): Promise<boolean> {
  const until = new Date(Math.min(expiresAt, Date.UTC(9999, 0)));
  const rows = await change.query(sql`
    INSERT INTO sso_handles (hash, content, expires_at) VALUES (${hashToken(`used ${connectionId} ${assertionId}`)}, '{}', ${until})
    ON CONFLICT DO NOTHING RETURNING hash`);
  return rows.length > 0;
}

export function expireHandles(change: Change): void {
  change.send(sql`DELETE FROM sso_handles WHERE expires_at < ${change.now}`);
}
