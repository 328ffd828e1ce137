import sql, { type Sql } from 'sql-template-tag';
import { isIncomplete, type EntryType } from '../../../identity/directory/index.js';
import {
  bind,
  field,
  parseFilter,
  resolveName,
  withImpliedValue,
  type Condition,
  type Filter,
  type ResourceType,
} from '../../../identity/scim-schema/index.js';
import { AppError, excerpt, fold, invalidField, type JsonObject } from '../../../platform/core/index.js';
import type { Exchange, Reply } from '../exchange.js';
import { compileFilter, compileSortKey, isIndexed } from '../filter/compile.js';
import { JsonText } from '../json-text.js';
import { LIMITS } from '../limits.js';
import { listReply } from '../messages.js';
import { renderPage } from './page.js';
import { Projection } from './projection.js';

/** `parameters` is the query string of a GET or the body of a `.search`. At the root, `types` holds both kinds. */
export async function search(exchange: Exchange, types: ResourceType[], parameters: JsonObject): Promise<Reply> {
  const filter = readFilter(parameters);
  const bound = filter && bindForEach(types, filter);
  const conditions = bound?.map(({ type, condition }) => compileFilter(type, condition));
  const isLookUp = filter && isSimple(filter) && bound?.every(({ type, condition }) => isIndexed(type, condition));
  const sortKeys = readSortKeys(types, parameters);
  const startIndex = Math.max(readInteger(parameters, 'startIndex') ?? 1, 1);
  const projections = {} as Record<EntryType, Projection>;
  for (const type of types) projections[type.name] = new Projection(type, parameters);
  const query = {
    selections: types.map(({ name }, index) => ({
      type: name,
      where: conditions?.[index],
      sortKey: sortKeys?.[index],
      withLinks: projections[name].needsLinks,
    })),
    descending: readDescending(parameters),
    offset: startIndex - 1,
    limit: Math.min(Math.max(readInteger(parameters, 'count') ?? LIMITS.defaultPage, 0), LIMITS.page),
    isScan: Boolean(sortKeys) || (filter !== undefined && !isLookUp),
  };
  const { total, entries } = await exchange.search(query);
  const json = new JsonText();
  const renderAll = (): Promise<number> => renderPage(json, exchange, entries, projections);
  const itemsPerPage = await (entries.some(isIncomplete) ? exchange.queueLargeAnswer(renderAll) : renderAll());
  return listReply(json, itemsPerPage, total, startIndex);
}

function readFilter(parameters: JsonObject): Filter | undefined {
  const given = Object.entries(parameters).filter(
    ([name, value]) => fold(excerpt(name)) === 'filter' && value !== null,
  );
  const text = given[0]?.[1];
  if (text === undefined) return undefined;
  if (typeof text !== 'string' || given.length > 1) throw new AppError('INVALID_FILTER', 'Send one filter, as text.');
  return text.trim() ? parseFilter(text) : undefined;
}

/** An attribute that only one of the types has counts as absent in the other (RFC 7644, 3.4.2.1). */
function bindForEach(types: ResourceType[], filter: Filter): { type: ResourceType; condition: Condition }[] {
  const bound = types.map((type) => {
    const unknown = new Set<string>();
    return { type, unknown, condition: bind(filter, (name) => resolveName(type, name), unknown) };
  });
  const nowhere = bound
    .flatMap(({ unknown }) => [...unknown])
    .find((name) => bound.every(({ unknown }) => unknown.has(name)));
  if (nowhere) throw new AppError('INVALID_FILTER', `The filter names ${excerpt(nowhere)}, which is in no schema.`);
  return bound;
}

/** The shapes that a provider sends for every user, which are worth preparing. */
function isSimple(filter: Filter): boolean {
  if (filter.kind === 'within') return isSimple(filter.filter);
  if (filter.kind === 'and')
    return filter.filters.length === 2 && filter.filters.every((each) => each.kind === 'compare' && isSimple(each));
  return filter.kind === 'compare' && filter.operator === 'eq';
}

function readSortKeys(types: ResourceType[], parameters: JsonObject): Sql[] | undefined {
  const name = readText(parameters, 'sortBy');
  if (!name) return undefined;
  const keys = types.map((type) => {
    const [first, ...rest] = resolveName(type, name) ?? [];
    return first && compileSortKey(type, withImpliedValue([first, ...rest]));
  });
  if (keys.every((key) => !key)) throw invalidField('sortBy', `names ${excerpt(name)}, which is in no schema`);
  return keys.map((key) => key ?? sql`NULL`);
}

function readDescending(parameters: JsonObject): boolean {
  const order = fold(excerpt(readText(parameters, 'sortOrder') ?? 'ascending'));
  if (!/^(asc|desc)(ending)?$/.test(order)) throw invalidField('sortOrder', 'must be ascending or descending');
  return order.startsWith('desc');
}

function readText(parameters: JsonObject, name: string): string | undefined {
  const value = field(parameters, name) ?? '';
  if (typeof value !== 'string' && typeof value !== 'number')
    throw invalidField(name, 'must be given once, as text or a number');
  if (String(value).length > LIMITS.filterCharacters)
    throw invalidField(name, `is limited to ${LIMITS.filterCharacters} characters`);
  return String(value).trim() || undefined;
}

export function readInteger(parameters: JsonObject, name: string): number | undefined {
  const text = readText(parameters, name);
  if (text === undefined) return undefined;
  if (!/^[+-]?\d+(e\+\d+)?$/.test(text)) throw invalidField(name, 'must be a whole number');
  return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
}
