import { importJWK, SignJWT, type JWK } from 'jose';
import sql from 'sql-template-tag';
import { listSigningKeys } from '../../identity/tokens/index.js';
import { MINUTE, newId, type Clock } from '../../platform/core/index.js';
import { enqueueAll, job, type Job } from '../../platform/jobs/index.js';
import {
  endOidcSessions,
  findClientFor,
  listParticipants,
  type IssuerDependencies,
} from '../../sign-in/provider/index.js';
import type { Listener } from '../../tenancy/events/index.js';
import { issuerOf } from '../../tenancy/tenants/index.js';

const JOB = 'send_logout';
/** With the queue's back-off, that is about a day. */
const ATTEMPTS = 13;

interface Logout {
  tenantId: string;
  clientId: string;
  sessionId: string;
  userId: string;
}

/** Queues a back-channel logout for each application that an ended session had signed in to. */
export function logoutListener({ transactions, control }: IssuerDependencies): Listener {
  return async (tenantId, events) => {
    const withTenant = transactions.asSystem(tenantId);
    const tenantClosed = events.findLast(({ type }) => type === 'tenant.suspended' || type === 'tenant.terminated');
    if (tenantClosed?.sequence) await withTenant(async (db) => endOidcSessions(db, tenantClosed.createdAt));

    const userOf = new Map(
      events.filter(({ type }) => type === 'session.revoked').map(({ data }) => [String(data.sessionId), data.userId]),
    );
    if (userOf.size === 0) return;
    const participants = await withTenant((db) => db.finishWith(listParticipants(db, [...userOf.keys()])));
    const logouts = participants.map(({ sessionId, clientId }) => ({
      payload: { tenantId, clientId, sessionId, userId: userOf.get(sessionId) },
      key: `logout ${sessionId} ${clientId}`,
      // One at a time for each client, so that a slow one cannot take up every worker.
      queue: `client ${clientId}`,
      attempts: ATTEMPTS,
    }));
    await enqueueAll(control, JOB, logouts);
  };
}

export function logoutJob({
  transactions,
  control,
  vault,
  outgoing,
  publicUrl,
  clock,
}: IssuerDependencies & { clock: Clock }): Job {
  return job<Logout>({
    name: JOB,
    async run({ tenantId, clientId, sessionId, userId }) {
      const [client, tenant] = await Promise.all([
        findClientFor(control, tenantId, clientId),
        transactions.cachedTenant(tenantId),
      ]);
      if (!client?.backchannelLogoutUri || !tenant) return;
      const alg = client.idTokenAlgorithm;
      const [key] = await transactions.asSystem(tenantId)((db) =>
        listSigningKeys(db, sql`algorithm = ${alg} AND valid_until IS NULL`),
      );
      if (!key) throw new Error(`The tenant has no ${alg} key.`);
      const iat = Math.floor(clock.now().getTime() / 1000);
      // The logout token of OpenID Connect Back-Channel Logout 1.0, section 2.4.
      const token = await new SignJWT({
        iss: issuerOf(publicUrl, tenant),
        aud: clientId,
        sub: userId,
        sid: sessionId,
        jti: newId(),
        iat,
        exp: iat + 2 * MINUTE,
        events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
      })
        .setProtectedHeader({ alg, kid: key.id, typ: 'logout+jwt' })
        .sign(await importJWK(JSON.parse(vault.open(key.sealedSecret, key.id)) as JWK, alg));
      const { status } = await outgoing.send(client.backchannelLogoutUri, {
        method: 'POST',
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
        body: `logout_token=${token}`,
        seconds: 5,
        excerptBytes: 0,
      });
      if (status >= 300) throw new Error(`The client ${clientId} answered a back-channel logout with ${status}.`);
    },
  });
}
