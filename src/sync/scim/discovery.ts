import { ENTERPRISE } from '../../identity/directory/index.js';
import { field, GROUP, SCHEMAS, USER } from '../../identity/scim-schema/index.js';
import { AppError, excerpt, fold, notFound, type JsonObject } from '../../platform/core/index.js';
import { MEGABYTE } from '../../platform/http/index.js';
import type { Exchange, Reply } from './exchange.js';
import { JsonText } from './json-text.js';
import { LIMITS } from './limits.js';
import { jsonReply, listReply } from './messages.js';

const CORE = 'urn:ietf:params:scim:schemas:core:2.0';

export async function serviceProviderConfig({ scimUrl, withTenant }: Exchange): Promise<Reply> {
  const { acceptScimPasswords } = await withTenant(async (db) => db.tenant.authConfig);
  const body = {
    schemas: [`${CORE}:ServiceProviderConfig`],
    patch: { supported: true },
    bulk: { supported: true, maxOperations: LIMITS.operations, maxPayloadSize: LIMITS.bodyMegabytes * MEGABYTE },
    filter: { supported: true, maxResults: LIMITS.page },
    changePassword: { supported: acceptScimPasswords },
    sort: { supported: true },
    etag: { supported: true },
    authenticationSchemes: [
      {
        type: 'oauthbearertoken',
        name: 'OAuth Bearer Token',
        description: 'A SCIM token of the tenant, in the Authorization header.',
        specUri: 'https://www.rfc-editor.org/info/rfc6750',
        primary: true,
      },
    ],
    meta: { resourceType: 'ServiceProviderConfig', location: `${scimUrl}/ServiceProviderConfig` },
  };
  return jsonReply(body);
}

export async function resourceTypes(exchange: Exchange, id?: string): Promise<Reply> {
  const documents = [USER, GROUP].map(({ name, endpoint, schema }) => ({
    schemas: [`${CORE}:ResourceType`],
    id: name,
    name,
    description: name === 'User' ? 'User Account' : 'Group',
    endpoint,
    schema,
    ...(name === 'User' && { schemaExtensions: [{ schema: ENTERPRISE, required: false }] }),
  }));
  return listOrOne(exchange, 'ResourceType', documents, id);
}

export async function schemas(exchange: Exchange, id?: string): Promise<Reply> {
  return listOrOne(exchange, 'Schema', SCHEMAS, id);
}

function listOrOne(
  { scimUrl, query }: Exchange,
  resourceType: string,
  documents: { id: string }[],
  id?: string,
): Reply {
  // RFC 7644, 4: a client must not be left to think that its filter was applied.
  if (field(query, 'filter')) throw new AppError('FORBIDDEN', `${resourceType}s cannot be filtered.`);
  const located = documents.map((document): JsonObject & { id: string } => ({
    ...document,
    meta: { resourceType, location: `${scimUrl}/${resourceType}s/${document.id}` },
  }));
  if (id === undefined) {
    const json = new JsonText();
    json.append(JSON.stringify(located).slice(1, -1));
    return listReply(json, located.length);
  }
  const body = located.find((document) => fold(document.id) === fold(id));
  if (!body) throw notFound(`${resourceType}: ${excerpt(id)}`);
  return jsonReply(body);
}
