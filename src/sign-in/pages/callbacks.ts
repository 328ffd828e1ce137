import { Router, type Request } from 'express';
import { Refusal } from '../../identity/auth-log/refusal.js';
import { notFound } from '../../platform/core/errors.js';
import { readId } from '../../platform/core/ids.js';
import { formReader } from '../../platform/http/body.js';
import { originOf } from '../../platform/http/origin.js';
import { showFailures } from '../../platform/http/pages.js';
import { tenantInPath } from '../../tenancy/tenants/in-path.js';
import { issuerOf } from '../../tenancy/tenants/tenant.js';
import { readConnection, type Connection, type SamlSettings } from '../connections/connections.js';
import { peek, take } from '../connections/handles.js';
import { Attempt } from '../flow/attempt.js';
import type { SsoDependencies } from '../methods/dependencies.js';
import { receiveCode } from '../methods/oidc/oidc.js';
import { receiveResponse } from '../methods/saml/saml.js';
import { metadataOf, serviceProviderOf } from '../methods/saml/service-provider.js';
import { explainTestRefusal } from './connection-test.js';

/** Below the issuer: where a sign-in that the provider began goes on. */
export const ARRIVAL_PATH = '/arrival';

/** A response of 512 kB grows by base64 and again by percent-encoding. */
const readForm = formReader(2);

/** Where providers send browsers back to. These need no cookie, as a POST from another site brings none. */
export function returnPages(dependencies: SsoDependencies): Router {
  const { door, publicUrl, log } = dependencies;

  async function samlInPath(request: Request): Promise<{ attempt: Attempt; connection: Connection<SamlSettings> }> {
    const attempt = new Attempt(door, await tenantInPath(door, request), 'saml', originOf(request));
    const id = readId(String(request.params.id));
    const connection = id ? await attempt.withTenant((db) => readConnection(db, id)) : undefined;
    if (connection?.type !== 'saml') throw notFound('connection');
    attempt.connection = connection;
    return { attempt, connection };
  }

  return Router()
    .get('/t/:code/saml/:id{/metadata}', async (request, response) => {
      const { attempt, connection } = await samlInPath(request);
      const sp = serviceProviderOf(dependencies, attempt.tenant, connection);
      response.type('application/samlmetadata+xml').send(metadataOf(sp, connection.signRequests));
    })
    .post('/t/:code/saml/:id/acs', async (request, response) => {
      const { attempt, connection } = await samlInPath(request);
      const form = await readForm(request, response);
      const [encoded, relayState] = [form.get('SAMLResponse') ?? '', form.get('RelayState') ?? ''];
      const named = await attempt.withTenant((db) => peek(db, 'departure', relayState));
      const departure = named?.connectionId === connection.id ? named : undefined;
      const returnTo = departure?.returnTo ?? issuerOf(publicUrl, attempt.tenant) + ARRIVAL_PATH;
      response.locals.retryUrl = departure?.returnTo;
      const ticket = await attempt.run(() =>
        receiveResponse(dependencies, attempt, { connection, encoded, relayState, departure, returnTo }),
      );
      response.redirect(303, `${returnTo}?ticket=${ticket}`);
    })
    .get('/t/:code/sso/callback', async (request, response) => {
      const attempt = new Attempt(door, await tenantInPath(door, request), 'oidc', originOf(request));
      const query = new URL(request.url, publicUrl).searchParams;
      const target = await attempt.run(async () => {
        const departure = await attempt.withTenant((db) => take(db, 'departure', query.get('state') ?? ''));
        const connection = departure && (await attempt.withTenant((db) => readConnection(db, departure.connectionId)));
        if (!departure || connection?.type !== 'oidc') {
          throw new Refusal('WRONG_REQUEST', { explanation: 'Its state is unknown, has expired or has been used.' });
        }
        attempt.connection = connection;
        response.locals.retryUrl = departure.returnTo;
        return `${departure.returnTo}?ticket=${await receiveCode(dependencies, attempt, connection, query, departure.returnTo)}`;
      });
      response.redirect(303, target);
    })
    .use('/t', explainTestRefusal, showFailures('You are not signed in', log));
}
