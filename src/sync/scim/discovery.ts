import { ENTERPRISE, listOwnExtensions } from '../../identity/directory/index.js';
import { field, GROUP, SCHEMAS, USER } from '../../identity/scim-schema/index.js';
import { AppError, excerpt, fold, notFound, type JsonObject } from '../../platform/core/index.js';
import { MEGABYTE } from '../../platform/http/index.js';
import type { Exchange, Reply } from './exchange.js';
import { LIMITS } from './limits.js';
import { documentsReply, jsonReply } from './messages.js';
import { describeOwnExtensions } from './own-schemas.js';
import { segmentsOf } from './resources.js';
import { ROLE, ROLE_SCHEMA } from './roles.js';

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
    pagination: {
      cursor: true,
      index: true,
      defaultPaginationMethod: 'index',
      defaultPageSize: LIMITS.defaultPage,
      maxPageSize: LIMITS.page,
    },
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
  const own = await exchange.scan((db) => Promise.all([USER, GROUP].map(({ name }) => listOwnExtensions(db, name))));
  const documents = [USER, GROUP, ROLE].map(({ name, endpoint, schema }, index) => {
    const extensions = [...(name === 'User' ? [ENTERPRISE] : []), ...(own[index] ?? [])];
    return {
      schemas: [`${CORE}:ResourceType`],
      id: name,
      name,
      description: name === 'User' ? 'User Account' : name,
      endpoint,
      schema,
      ...(extensions.length > 0 && { schemaExtensions: extensions.map((urn) => ({ schema: urn, required: false })) }),
    };
  });
  return listOrOne(exchange, 'ResourceType', documents, id);
}

export async function schemas(exchange: Exchange, id?: string): Promise<Reply> {
  const standard = [...SCHEMAS, ROLE_SCHEMA];
  const isStandard = id !== undefined && standard.some((schema) => isSameId(schema.id, id));
  return listOrOne(
    exchange,
    'Schema',
    isStandard ? standard : [...standard, ...(await describeOwnExtensions(exchange))],
    id,
  );
}

/** An id may be a URL, whose slashes do not all survive in a path. */
function isSameId(first: string, second: string): boolean {
  return segmentsOf(fold(first)).join('/') === segmentsOf(fold(second)).join('/');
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
  if (id === undefined) return documentsReply(located);
  const body = located.find((document) => isSameId(document.id, id));
  if (!body) throw notFound(`${resourceType}: ${excerpt(id)}`);
  return jsonReply(body);
}
