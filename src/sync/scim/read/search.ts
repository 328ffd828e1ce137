import sql, { type Sql } from 'sql-template-tag';
import { findBareInUse, isIncomplete, type EntryType } from '../../../identity/directory/index.js';
import {
  bind,
  resolveName,
  withImpliedValue,
  type Attribute,
  type Condition,
  type Filter,
  type ResourceType,
} from '../../../identity/scim-schema/index.js';
import { AppError, excerpt, invalidField, type JsonObject } from '../../../platform/core/index.js';
import type { Exchange, Reply } from '../exchange.js';
import { compileFilter, compileSortKey, isIndexed } from '../filter/compile.js';
import { JsonText } from '../json-text.js';
import { listReply } from '../messages.js';
import { Cursors, type Resumption } from './cursors.js';
import { renderPage } from './page.js';
import { readCursor, readDescending, readFilter, readText, readWindow } from './parameters.js';
import { Projection } from './projection.js';

type Resolve = (type: ResourceType, name: string) => Attribute[] | undefined;

/** At the root, `types` holds both kinds. */
export async function search(exchange: Exchange, types: ResourceType[], parameters: JsonObject): Promise<Reply> {
  const filter = readFilter(parameters);
  const sortBy = readText(parameters, 'sortBy');
  const isOwn = await findOwnNames(exchange, types, filter, sortBy);
  const resolve: Resolve = (type, name) => resolveName(type, name, { isOwn });
  const bound = filter && bindForEach(types, filter, resolve);
  const conditions = bound?.map(({ type, condition }) => compileFilter(type, condition));
  const isLookUp = filter && isSimple(filter) && bound?.every(({ type, condition }) => isIndexed(type, condition));
  const sortKeys = sortBy ? readSortKeys(types, sortBy, resolve) : undefined;
  const descending = readDescending(parameters);
  const { startIndex, count } = readWindow(parameters);
  const projections = {} as Record<EntryType, Projection>;
  for (const type of types) projections[type.name] = new Projection(type, parameters);

  const cursor = readCursor(parameters, startIndex);
  const identity = [exchange.tenantId, types.map(({ name }) => name), filter, sortBy?.toLowerCase(), descending];
  const cursors = cursor === undefined ? undefined : new Cursors(exchange.vault, identity);
  const { passed, after }: Resumption = cursors?.read(cursor ?? '') ?? { passed: startIndex - 1 };
  const found = await exchange.search({
    selections: types.map(({ name }, index) => ({
      type: name,
      where: conditions?.[index],
      sortKey: sortKeys?.[index],
      withLinks: projections[name].needsLinks,
    })),
    descending,
    offset: after ? 0 : passed,
    after,
    resumable: Boolean(cursors),
    // One more tells whether there is a next page.
    limit: cursors && count > 0 ? count + 1 : count,
    isScan: Boolean(sortKeys) || (filter !== undefined && !isLookUp),
  });

  const entries = found.entries.slice(0, count);
  const json = new JsonText();
  const renderAll = (): ReturnType<typeof renderPage> => renderPage(json, exchange, entries, projections);
  const page = await (entries.some(isIncomplete) ? exchange.queueLargeAnswer(renderAll) : renderAll());
  if (!cursors) return listReply(json, page.rendered, { totalResults: found.total, startIndex });
  const last = page.passed < found.entries.length ? entries[page.passed - 1] : undefined;
  return listReply(json, page.rendered, {
    totalResults: found.total,
    nextCursor: last && cursors.write(passed + page.passed, last),
  });
}

/** A name with no URN that no schema has is most often a typing error. It is taken only if some resource has it. */
async function findOwnNames(
  exchange: Exchange,
  types: ResourceType[],
  filter: Filter | undefined,
  sortBy: string | undefined,
): Promise<(name: string) => boolean> {
  const asked = new Set<string>();
  const note = (name: string): boolean => !asked.add(name.toLowerCase());
  for (const name of [...(filter ? namesIn(filter) : []), ...(sortBy ? [sortBy] : [])])
    for (const type of types) resolveName(type, name, { isOwn: note });
  const used = asked.size > 0 ? await exchange.scan((db) => findBareInUse(db, [...asked])) : [];
  return (name) => used.includes(name.toLowerCase());
}

function namesIn(filter: Filter): string[] {
  if ('filters' in filter) return filter.filters.flatMap(namesIn);
  return filter.kind === 'not' ? namesIn(filter.filter) : [filter.name];
}

/** An attribute that only one of the types has counts as absent in the other (RFC 7644, 3.4.2.1). */
function bindForEach(
  types: ResourceType[],
  filter: Filter,
  resolve: Resolve,
): { type: ResourceType; condition: Condition }[] {
  const bound = types.map((type) => {
    const unknown = new Set<string>();
    return { type, unknown, condition: bind(filter, (name) => resolve(type, name), unknown) };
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

function readSortKeys(types: ResourceType[], name: string, resolve: Resolve): Sql[] {
  const keys = types.map((type) => {
    const [first, ...rest] = resolve(type, name) ?? [];
    return first && compileSortKey(type, withImpliedValue([first, ...rest]));
  });
  if (keys.every((key) => !key)) throw invalidField('sortBy', `names ${excerpt(name)}, which is in no schema`);
  return keys.map((key) => key ?? sql`NULL`);
}
