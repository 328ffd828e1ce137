import type { ServerMetadata } from 'openid-client';
import { z } from 'zod';
import {
  decodeText,
  excerpt,
  invalidField,
  isObject,
  isStorable,
  messageOf,
  parseJson,
  type AppError,
} from '../../../platform/core/index.js';
import type { Outgoing } from '../../../platform/outgoing/index.js';
import { SHARED_ALGORITHMS } from '../key-sets.js';

const WELL_KNOWN = '/.well-known/openid-configuration';
const ENTRA_FOR_EVERYONE =
  /^https:\/\/login\.(microsoftonline\.\w+|windows\.net)\/(common|organizations|consumers)(\/|$)/i;

const text = z.string().refine(isStorable);
const endpoint = z.url({ protocol: /^https?$/ }).refine(isStorable);
const words = z.array(text).optional();

const documentSchema = z.object({
  issuer: text.min(1).max(2000),
  authorization_endpoint: endpoint,
  token_endpoint: endpoint,
  jwks_uri: endpoint.optional(),
  userinfo_endpoint: endpoint.optional(),
  scopes_supported: words,
  id_token_signing_alg_values_supported: words,
  token_endpoint_auth_methods_supported: words,
  claims_parameter_supported: z.boolean().optional().catch(undefined),
  authorization_response_iss_parameter_supported: z.boolean().optional(),
});

interface Source {
  /** With or without its slash, or the URL of its document. Without it, the document's issuer is taken. */
  issuer?: string | undefined;
  discoveryUrl?: string | null | undefined;
}

/** Reads a provider's document. The document's own spelling of the issuer is the one kept. */
export async function discover(outgoing: Outgoing, { issuer: typed, discoveryUrl }: Source): Promise<ServerMetadata> {
  const issuer = bare(typed ?? '');
  const field = discoveryUrl ? 'discoveryUrl' : 'issuer';
  const unfit = (problem: string): AppError => invalidField(field, discoveryUrl ? problem : `${WELL_KNOWN} ${problem}`);
  const elsewhere = discoveryUrl ? '' : '. If the document is not directly below the issuer, give discoveryUrl';
  if (ENTRA_FOR_EVERYONE.test(issuer)) throw sharedIssuer('issuer');
  if (ENTRA_FOR_EVERYONE.test(discoveryUrl ?? '')) throw sharedIssuer(field);
  let document: unknown;
  try {
    const { status, body } = await outgoing.send(discoveryUrl ?? issuer + WELL_KNOWN);
    if (status !== 200) throw new Error(`it answered ${status}`);
    document = parseJson(decodeText(body));
  } catch (error) {
    throw unfit(`cannot be fetched: ${messageOf(error)}${elsewhere}`);
  }
  if (JSON.stringify(document).includes('{tenantid}')) throw sharedIssuer(field);
  const { data, error } = documentSchema.safeParse(withoutNulls(document));
  if (error) throw unfit(`has no usable ${error.issues[0]?.path.join('.') || 'content'}`);
  if (ENTRA_FOR_EVERYONE.test(data.issuer)) throw sharedIssuer(field);
  const signsWithSecret = data.id_token_signing_alg_values_supported?.some((name) => SHARED_ALGORITHMS.includes(name));
  if (!data.jwks_uri && !signsWithSecret) throw unfit('has no usable jwks_uri');
  if (typed !== undefined && bare(data.issuer).toLowerCase() !== issuer.toLowerCase()) {
    const advice = discoveryUrl
      ? 'Give that as issuer, or correct discoveryUrl'
      : 'Give that as issuer, and this document as discoveryUrl';
    throw invalidField(
      'issuer',
      `is not the issuer that its document names, which is ${excerpt(data.issuer, 300)}. ${advice}`,
    );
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

function sharedIssuer(field: string): AppError {
  return invalidField(
    field,
    "is shared by every Entra directory. Give your directory's own: https://login.microsoftonline.com/<tenant id>/v2.0",
  );
}
