import type { AppError, ErrorCode } from '../platform/errors.js';
import { failureHeaders } from '../platform/http/failures.js';
import type { JsonObject } from '../platform/json.js';
import type { Reply } from './exchange.js';

const SCIM_TYPES: Partial<Record<ErrorCode, string>> = {
  UNREADABLE_REQUEST: 'invalidSyntax',
  INVALID_FILTER: 'invalidFilter',
  INVALID_PATH: 'invalidPath',
  NO_TARGET: 'noTarget',
  IMMUTABLE: 'mutability',
  CONFLICT: 'uniqueness',
  VALIDATION_FAILED: 'invalidValue',
};

export function message(name: 'Error' | 'ListResponse' | 'BulkResponse', fields: JsonObject): JsonObject {
  return { schemas: [`urn:ietf:params:scim:api:messages:2.0:${name}`], ...fields };
}

export function errorReply(error: AppError): Reply {
  const status = error.status === 422 ? 400 : error.status;
  const body = message('Error', { status: String(status), scimType: SCIM_TYPES[error.code], detail: error.message });
  return { status, body, headers: failureHeaders(error) };
}

export function listReply(resources: unknown[], totalResults = resources.length, startIndex = 1): Reply {
  const fields = { totalResults, startIndex, itemsPerPage: resources.length, Resources: resources };
  return { status: 200, body: message('ListResponse', fields) };
}
