import { createHash } from 'node:crypto';
import { Router, type ErrorRequestHandler, type Request, type Response } from 'express';
import { AppError, notFound } from '../platform/errors.js';
import { html, Html } from '../platform/html.js';
import { formReader } from '../platform/http/body.js';
import { originOf, type Origin } from '../platform/http/origin.js';
import { sendPage, showFailures } from '../platform/http/pages.js';
import { readId } from '../platform/ids.js';
import { Refusal } from '../sessions/refusal.js';
import type { Finish } from '../sessions/start.js';
import type { Door, WithTenant } from '../tenants/door.js';
import { issuerOf, type Tenant } from '../tenants/tenant.js';
import { Attempt } from './attempt.js';
import { readConnection, type Connection, type SamlSettings } from './connections.js';
import type { SsoDependencies } from './dependencies.js';
import { keep, peek, take } from './handles.js';
import { receiveCode, tripToOpenId } from './openid/client.js';
import { receiveResponse } from './saml/receive.js';
import { metadataOf, serviceProviderOf, tripToSaml, type Trip } from './saml/service-provider.js';

/** Below the issuer: where a sign-in that the provider began goes on. */
export const ARRIVAL_PATH = '/arrival';

export const TEST_PATH = '/sso/test';

const SUBMIT = 'document.forms[0].submit()';
const SUBMIT_POLICY = `default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'; script-src 'sha256-${createHash('sha256').update(SUBMIT).digest('base64')}'`;

/** A response of 512 kB grows by base64 and again by percent-encoding. */
const readForm = formReader(2);

export interface Sending {
  tenant: Tenant;
  withTenant: WithTenant;
  connection: Connection;
  returnTo: string;
  loginHint?: string | undefined;
  forceLogin?: boolean;
}

export async function tenantInPath(door: Door, request: Request): Promise<Tenant> {
  const tenant = await door.lastSeenByCode(String(request.params.code));
  if (!tenant) throw notFound('organization');
  return tenant;
}

/** Sends the browser to a provider. It comes back to `returnTo` with a ticket, which `redeemTicket` takes. */
export async function sendToProvider(
  dependencies: SsoDependencies,
  response: Response,
  sending: Sending,
): Promise<void> {
  const { url, form } = await tripOf(dependencies, sending);
  if (!form) return response.redirect(303, url);
  const fields = Object.entries(form).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}" />`,
  );
  const content = html`<form method="post" action="${url}">${fields}<button>Continue</button></form>
    ${new Html(`<script>${SUBMIT}</script>`)}`;
  sendPage(
    response.set('Content-Security-Policy', SUBMIT_POLICY),
    200,
    `Continue to ${sending.connection.name}`,
    content,
  );
}

async function tripOf(dependencies: SsoDependencies, sending: Sending): Promise<Trip> {
  const { tenant, withTenant, connection, returnTo, forceLogin = false } = sending;
  const handle = await withTenant(async (db) => keep(db, 'departure', { connectionId: connection.id, returnTo }));
  if (connection.type === 'oidc') return tripToOpenId(dependencies, tenant, connection, handle, sending);
  if (connection.type !== 'saml' || !connection.idp) throw notFound('connection that a browser can use');
  return tripToSaml(dependencies, tenant, { ...connection, idp: connection.idp }, handle, forceLogin);
}

export interface Return {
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
  const attempt = new Attempt(door, tenant, 'saml', origin);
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

/** Whoever runs a test is told the exact reason, which a person who signs in is not. */
export const explainTestRefusal: ErrorRequestHandler = (error: Error, _request, response, next) => {
  const isTest = String(response.locals.retryUrl).includes(`${TEST_PATH}/`);
  next(
    isTest && error.cause instanceof Refusal
      ? new AppError('INVALID_STATE', `${error.cause.reason}: ${error.cause.message}`)
      : error,
  );
};

/** Where providers send browsers back to. These need no cookie, as a POST from another site brings none. */
export function providerPages(dependencies: SsoDependencies): Router {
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
