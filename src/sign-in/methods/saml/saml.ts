import { Refusal } from '../../../identity/auth-log/refusal.js';
import { AppError } from '../../../platform/core/errors.js';
import { refreshConnection } from '../../connection-admin/refresh.js';
import type { Connection, SamlSettings } from '../../connections/connections.js';
import { isFirstUse, keep, take, type Departure } from '../../connections/handles.js';
import { requireEnabled, type Attempt } from '../../flow/attempt.js';
import { interpret, summarize } from '../attributes.js';
import type { SsoDependencies } from '../dependencies.js';
import { decodeXml } from './metadata.js';
import { requestIdOf, serviceProviderOf } from './service-provider.js';
import { SamlProblem, type CheckedResponse } from './tasks.js';

const MAX_RESPONSE_KILOBYTES = 512;
const CERTIFICATE_PROBLEMS = ['UNKNOWN_CERTIFICATE', 'BAD_SIGNATURE'];

export interface Delivery {
  connection: Connection<SamlSettings>;
  encoded: string;
  relayState: string;
  /** Undefined when the RelayState names no request of this connection. */
  departure: Departure | undefined;
  returnTo: string;
}

/** Checks a response, uses it up, and gives the ticket with which the browser goes on. */
export async function receiveResponse(
  dependencies: SsoDependencies,
  attempt: Attempt,
  delivery: Delivery,
): Promise<string> {
  const { connection, relayState, departure, returnTo } = delivery;
  requireEnabled(connection);
  const { statement, assertionId, expiresAt } = await check(dependencies, attempt, delivery).catch((error: unknown) => {
    if (!(error instanceof SamlProblem)) throw error;
    attempt.sent = error.claimed;
    throw new Refusal(error.reason, { explanation: error.message });
  });
  attempt.sent = summarize(statement);
  const assertion = { ...interpret(connection, statement), addressProven: true };
  attempt.email = assertion.address;
  return attempt.withTenant(async (db) => {
    const fresh =
      (await isFirstUse(db, connection.id, assertionId, expiresAt)) &&
      (!departure || (await take(db, 'departure', relayState)));
    if (!fresh) throw new Refusal('REPLAYED', { explanation: 'This assertion, or its request, has been used before.' });
    return keep(db, 'ticket', { returnTo, assertion, sent: attempt.sent });
  });
}

async function check(dependencies: SsoDependencies, { tenant }: Attempt, delivery: Delivery): Promise<CheckedResponse> {
  const { connection, relayState, departure } = delivery;
  const fixed = {
    xml: decode(delivery.encoded),
    sp: serviceProviderOf(dependencies, tenant, connection),
    requestId: departure ? requestIdOf(relayState) : null,
    allowUnsolicited: connection.allowIdpInitiated,
  };
  const against = ({ idp }: Connection<SamlSettings>): Promise<CheckedResponse> => {
    if (!idp) throw new SamlProblem('NO_METADATA', "The connection is a draft: it lacks the provider's metadata.");
    return dependencies.samlPool.run(tenant.id, 'checkResponse', { ...fixed, idp });
  };
  try {
    return await against(connection);
  } catch (error) {
    const mayHaveRolledOver =
      error instanceof SamlProblem && CERTIFICATE_PROBLEMS.includes(error.reason) && connection.metadataUrl;
    if (!mayHaveRolledOver || !(await dependencies.refetches.allow(connection.id))) throw error;
    return against(await refreshConnection(dependencies, tenant.id, connection).catch(() => Promise.reject(error)));
  }
}

function decode(encoded: string): string {
  const bytes = Buffer.from(encoded.replaceAll(' ', '+'), 'base64');
  if (bytes.length > MAX_RESPONSE_KILOBYTES * 1024) {
    const explanation = `The SAML response is larger than the limit of ${MAX_RESPONSE_KILOBYTES} kB.`;
    throw new Refusal('TOO_LARGE', { explanation, told: new AppError('TOO_LARGE', explanation) });
  }
  try {
    return decodeXml(bytes);
  } catch {
    throw new SamlProblem('MALFORMED', 'SAMLResponse is not XML in base64.');
  }
}
