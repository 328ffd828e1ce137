import {
  isIncomplete,
  isSmall,
  readEntry,
  readLargeEntry,
  type FoundEntry,
} from '../../../identity/directory/index.js';
import type { ResourceType } from '../../../identity/scim-schema/index.js';
import { notFound } from '../../../platform/core/index.js';
import type { Exchange, Reply } from '../exchange.js';
import { namesVersion } from '../versions.js';
import { Projection } from './projection.js';
import { entryReply } from './render.js';

export async function getResource(exchange: Exchange, type: ResourceType, id: string): Promise<Reply> {
  const projection = new Projection(type, exchange.query);
  const selection = { type: type.name, withLinks: projection.needsLinks };
  const entry = await exchange.withTenant(
    (db) => db.finishWith(readEntry(db, selection, id)),
    isSmall(selection) ? { reads: true } : undefined,
  );
  const answer = (found: FoundEntry | undefined): Promise<Reply> => {
    if (!found) throw notFound(`${type.name}: ${id}`);
    if (exchange.ifNoneMatch && namesVersion(exchange.ifNoneMatch, found)) return entryReply(exchange, 304, found);
    return entryReply(exchange, 200, found, projection);
  };
  if (!entry || !isIncomplete(entry)) return answer(entry);
  return exchange.queueLargeAnswer(async () =>
    answer(await exchange.withTenant((db) => db.finishWith(readLargeEntry(db, selection, id)))),
  );
}
