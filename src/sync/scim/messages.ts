import type { AppError, ErrorCode, JsonObject } from '../../platform/core/index.js';
import { failureHeaders } from '../../platform/http/index.js';
import type { Reply } from './exchange.js';
import { JsonText } from './json-text.js';

const SCIM_TYPES: Partial<Record<ErrorCode, string>> = {
  UNREADABLE_REQUEST: 'invalidSyntax',
  INVALID_FILTER: 'invalidFilter',
  INVALID_PATH: 'invalidPath',
  INVALID_CURSOR: 'invalidCursor',
  NO_TARGET: 'noTarget',
  IMMUTABLE: 'mutability',
  CONFLICT: 'uniqueness',
  VALIDATION_FAILED: 'invalidValue',
};

export function message(name: 'Error' | 'ListResponse' | 'BulkResponse', fields: JsonObject): JsonObject {
  return { schemas: [`urn:ietf:params:scim:api:messages:2.0:${name}`], ...fields };
}

export function jsonReply(body: JsonObject, status = 200): Reply {
  return { status, body: [JSON.stringify(body)], summary: body };
}

export function errorReply(error: AppError): Reply {
  const status = error.status === 422 ? 400 : error.status;
  const body = message('Error', { status: String(status), scimType: SCIM_TYPES[error.code], detail: error.message });
  return { ...jsonReply(body, status), headers: failureHeaders(error) };
}

/** `resources` holds `itemsPerPage` resources, with commas between them. */
export function listReply(
  resources: JsonText,
  itemsPerPage: number,
  { totalResults, ...place }: { totalResults: number; startIndex?: number; nextCursor?: string | undefined },
): Reply {
  const head = JSON.stringify(message('ListResponse', { totalResults, ...place, itemsPerPage }));
  resources.append(']}');
  const body = resources.finish(`${head.slice(0, -1)},"Resources":[`);
  return { status: 200, body, summary: { totalResults, itemsPerPage } };
}

/** A page of documents that are all at hand. */
export function documentsReply(
  documents: JsonObject[],
  { startIndex = 1, count = Infinity } = {},
  nextCursor?: string,
): Reply {
  const page = documents.slice(startIndex - 1, startIndex - 1 + count);
  const json = new JsonText();
  json.append(JSON.stringify(page).slice(1, -1));
  return listReply(json, page.length, { totalResults: documents.length, startIndex, nextCursor });
}
