import { createHash } from 'node:crypto';
import type { Response } from 'express';
import { notFound } from '../../platform/core/errors.js';
import { html, Html } from '../../platform/core/html.js';
import { sendPage } from '../../platform/http/pages.js';
import type { WithTenant } from '../../tenancy/tenants/tenant-transactions.js';
import type { Tenant } from '../../tenancy/tenants/tenant.js';
import type { Connection } from '../connections/connections.js';
import { keep } from '../connections/handles.js';
import type { SsoDependencies } from '../methods/dependencies.js';
import { tripToOpenId } from '../methods/oidc/oidc.js';
import { tripToSaml, type Trip } from '../methods/saml/service-provider.js';

const SUBMIT = 'document.forms[0].submit()';
const SUBMIT_POLICY = `default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'; script-src 'sha256-${createHash('sha256').update(SUBMIT).digest('base64')}'`;

interface Sending {
  tenant: Tenant;
  withTenant: WithTenant;
  connection: Connection;
  returnTo: string;
  loginHint?: string | undefined;
  forceLogin?: boolean;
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
