import type { ServerMetadata } from 'openid-client';
import { z } from 'zod';
import {
  decodeText,
  excerpt,
  invalidField,
  isObject,
  messageOf,
  parseJson,
  type AppError,
} from '../../../platform/core/index.js';
import type { Outgoing } from '../../../platform/outgoing/index.js';

const WELL_KNOWN = '/.well-known/openid-configuration';
const ENTRA_FOR_EVERYONE =
  /^https:\/\/login\.(microsoftonline\.\w+|windows\.net)\/(common|organizations|consumers)(\/|$)/i;

const endpoint = z.url({ protocol: /^https?$/ });
const words = z.array(z.string()).optional();

const documentSchema = z.object({
  issuer: z.string(),
  authorization_endpoint: endpoint,
  token_endpoint: endpoint,
  jwks_uri: endpoint,
  userinfo_endpoint: endpoint.optional(),
  scopes_supported: words,
  id_token_signing_alg_values_supported: words,
  token_endpoint_auth_methods_supported: words,
  claims_parameter_supported: z.boolean().optional().catch(undefined),
  authorization_response_iss_parameter_supported: z.boolean().optional(),
});

/** Takes an issuer with or without its slash, or the URL of its document. The document's own spelling is the one kept. */
export async function discover(outgoing: Outgoing, typed: string): Promise<ServerMetadata> {
  const issuer = bare(typed);
  if (ENTRA_FOR_EVERYONE.test(issuer)) throw sharedIssuer();
  let document: unknown;
  try {
    const { status, body } = await outgoing.send(issuer + WELL_KNOWN);
    if (status !== 200) throw new Error(`it answered ${status}`);
    document = parseJson(decodeText(body));
  } catch (error) {
    throw invalidField('issuer', `${WELL_KNOWN} cannot be fetched: ${messageOf(error)}`);
  }
  if (JSON.stringify(document).includes('{tenantid}')) throw sharedIssuer();
  const { data, error } = documentSchema.safeParse(withoutNulls(document));
  if (error)
    throw invalidField('issuer', `${WELL_KNOWN} has no usable ${error.issues[0]?.path.join('.') || 'content'}`);
  if (bare(data.issuer).toLowerCase() !== issuer.toLowerCase()) {
    throw invalidField('issuer', `is not the issuer that its document names, which is ${excerpt(data.issuer)}`);
  }
  return data;
}

/** Some providers write null for what they do not offer. */
function withoutNulls(document: unknown): unknown {
  if (!isObject(document)) return document;
  return Object.fromEntries(Object.entries(document).filter(([, value]) => value !== null));
}

function bare(issuer: string): string {
  return issuer.replace(WELL_KNOWN, '').replace(/\/+$/, '');
}

function sharedIssuer(): AppError {
  return invalidField(
    'issuer',
    "is shared by every Entra directory. Give your directory's own: https://login.microsoftonline.com/<tenant id>/v2.0",
  );
}
