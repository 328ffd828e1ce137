import { Refusal } from '../../identity/auth-log/refusal.js';
import type { Finish } from '../../identity/sessions/start-session.js';
import type { Origin } from '../../platform/http/origin.js';
import type { Door } from '../../tenancy/tenants/tenant-transactions.js';
import type { Tenant } from '../../tenancy/tenants/tenant.js';
import { readConnection, type Connection } from '../connections/connections.js';
import { take } from '../connections/handles.js';
import { Attempt } from './attempt.js';

interface Return {
  tenant: Tenant;
  origin: Origin;
  ticket: string;
  /** The page that takes it. Null when the browser's cookie does not show that it began the sign-in. */
  page: string | null;
}

/** Only now is a user made, so an answer that was carried to another browser leaves nothing behind. */
export function redeemTicket<Result>(
  door: Door,
  { tenant, origin, ticket, page }: Return,
  finish: (connection: Connection) => Finish<Result>,
): Promise<Result> {
  const attempt = new Attempt(door, tenant, 'sso', origin);
  return attempt.run(async () => {
    const { taken, connection } = await attempt.withTenant(async (db) => {
      const found = await take(db, 'ticket', ticket);
      return { taken: found, connection: found && (await readConnection(db, found.assertion.connectionId)) };
    });
    if (!taken || !connection)
      throw new Refusal('REPLAYED', { explanation: 'The browser came back too late, or a second time.' });
    Object.assign(attempt, { connection, sent: taken.sent, email: taken.assertion.address });
    if (taken.returnTo !== page) {
      throw new Refusal('ANOTHER_BROWSER', {
        explanation: 'It came from a browser that did not begin the sign-in, or that keeps no cookies.',
      });
    }
    return attempt.signIn(taken.assertion, finish(connection));
  });
}
