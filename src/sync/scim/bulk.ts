import { field, requireObject } from '../../identity/scim-schema/index.js';
import {
  AppError,
  excerpt,
  inSlices,
  invalidField,
  isObject,
  mapPausably,
  nextSlice,
  type JsonObject,
  type Pausable,
} from '../../platform/core/index.js';
import type { Exchange, Reply } from './exchange.js';
import { LIMITS } from './limits.js';
import { errorReply, jsonReply, message } from './messages.js';
import { readInteger } from './read/parameters.js';
import { segmentsOf, serveResources } from './resources.js';
import { listOperations } from './write/operations.js';

const METHODS = ['POST', 'PUT', 'PATCH', 'DELETE'];
const WHOLE_REFERENCE = /^bulkId:(.+)$/is;
const REFERENCE_IN_PATH = /bulkId:([^"'/\]]+)/gi;

interface Operation {
  method: string;
  path: string;
  bulkId: string | undefined;
  version: string | undefined;
  data: unknown;
  started?: boolean;
  reply?: Reply;
}

export type Explain = (error: unknown) => AppError;

/** RFC 7644, 3.7. Each operation succeeds or fails alone. */
export async function serveBulk(exchange: Exchange, explain: Explain): Promise<Reply> {
  const request = requireObject(exchange.body, 'The body');
  const operations = await inSlices(exchange.tenantId, mapPausably(listOperations(request, 'Bulk'), readOperation));
  const failOnErrors = readInteger(request, 'failOnErrors') ?? 0;
  if (failOnErrors < 0) throw invalidField('failOnErrors', 'cannot be negative');

  const bulk = new Bulk(exchange, explain, operations, failOnErrors || Infinity);
  for (const operation of operations) await bulk.run(operation);
  const results = operations.flatMap((operation) =>
    operation.reply ? resultOf(exchange, operation, operation.reply) : [],
  );
  return jsonReply(message('BulkResponse', { Operations: results }));
}

class Bulk {
  private readonly creators = new Map<string, Operation>();

  constructor(
    private readonly exchange: Exchange,
    private readonly explain: Explain,
    operations: Operation[],
    private errorsLeft: number,
  ) {
    for (const operation of operations.toReversed()) {
      if (operation.method === 'POST' && operation.bulkId) this.creators.set(operation.bulkId, operation);
    }
  }

  /** Runs an operation after those that it refers to, wherever in the request they stand. */
  async run(operation: Operation): Promise<void> {
    if (operation.started) return;
    operation.started = true;
    const needed = new Set<Operation>();
    const noteCreator = (bulkId: string): string => {
      const creator = this.creators.get(bulkId);
      if (creator) needed.add(creator);
      return '';
    };
    // An operation that fails before it reaches the database never yields, and a thousand would block the event loop.
    await nextSlice(this.exchange.tenantId);
    await inSlices(this.exchange.tenantId, replaceReferences(operation, noteCreator));
    for (const creator of needed) await this.run(creator);
    if (this.errorsLeft === 0) return;
    try {
      operation.reply = await this.perform(operation);
    } catch (error) {
      const failure = this.explain(error);
      if (failure.status === 401) throw failure;
      this.errorsLeft--;
      this.exchange.notes.add(`${operation.method} ${excerpt(operation.path)} failed: ${failure.message}`);
      operation.reply = errorReply(failure);
    }
  }

  private async perform(operation: Operation): Promise<Reply> {
    const { method, bulkId, version } = operation;
    if (!METHODS.includes(method)) throw invalidField('method', `must be one of ${METHODS.join(', ')}`);
    if (method === 'POST' && bulkId && this.creators.get(bulkId) !== operation) {
      throw invalidField('bulkId', `"${excerpt(bulkId)}" is used by an earlier operation`);
    }
    const { path, data } = await inSlices(
      this.exchange.tenantId,
      replaceReferences(operation, (reference) => this.idOf(reference)),
    );
    if (segmentsOf(path).length !== (method === 'POST' ? 1 : 2)) {
      throw invalidField(
        'path',
        method === 'POST' ? 'must be /Users or /Groups' : 'must be /Users/<id> or /Groups/<id>',
      );
    }
    // Only the id is used, so a group's members are not read back.
    const query = method === 'PATCH' ? {} : { attributes: 'id' };
    return serveResources({ ...this.exchange, method, path, query, body: data, ifMatch: version });
  }

  private idOf(bulkId: string): string {
    const creator = this.creators.get(bulkId);
    const reference = `bulkId:${excerpt(bulkId)}`;
    if (!creator) throw invalidField(reference, 'names no POST in this request');
    if (creator.reply?.resource) return creator.reply.resource.id;
    const reason = creator.reply ? 'its operation failed' : 'the references run in a circle';
    throw new AppError('CONFLICT', `${reference} cannot be resolved, because ${reason}.`);
  }
}

function readOperation(written: unknown, index: number): Operation {
  const operation = requireObject(written, `Operations[${index}]`);
  const [method = '', path = '', bulkId, version] = ['method', 'path', 'bulkId', 'version'].map((name) => {
    const value = field(operation, name);
    return typeof value === 'string' || typeof value === 'number' ? String(value).trim() : undefined;
  });
  return {
    method: excerpt(method).toUpperCase(),
    path: excerpt(path, LIMITS.filterCharacters),
    bulkId,
    version,
    data: field(operation, 'data'),
  };
}

/** A reference is a whole value, or a part of an operation's path or of a PATCH's. */
function* replaceReferences(
  { path, data }: Operation,
  idOf: (bulkId: string) => string,
): Pausable<{ path: string; data: unknown }> {
  const inPath = (text: string): string => text.replace(REFERENCE_IN_PATH, (_, bulkId: string) => idOf(bulkId));
  const inScalar = (value: unknown, key: string): unknown => {
    if (typeof value !== 'string') return value;
    const isPath = /^path$/i.test(key) && value.length <= LIMITS.filterCharacters;
    return isPath ? inPath(value) : value.replace(WHOLE_REFERENCE, (_, bulkId: string) => idOf(bulkId));
  };
  function* inValue(value: unknown, key = ''): Pausable<unknown> {
    yield;
    if (Array.isArray(value)) {
      const items: unknown[] = [];
      for (const item of value) items.push(yield* inValue(item));
      return items;
    }
    if (!isObject(value)) return inScalar(value, key);
    const entries: [string, unknown][] = [];
    for (const name of Object.keys(value)) entries.push([name, yield* inValue(value[name], name)]);
    return Object.fromEntries(entries);
  }
  return { path: inPath(path), data: yield* inValue(data) };
}

function resultOf({ scimUrl }: Exchange, { method, path, bulkId }: Operation, reply: Reply): JsonObject {
  const { status, resource, summary } = reply;
  const location = resource?.location ?? (method === 'POST' ? undefined : [scimUrl, ...segmentsOf(path)].join('/'));
  return {
    method,
    bulkId,
    location,
    version: resource?.version,
    status: String(status),
    response: resource ? undefined : summary,
  };
}
