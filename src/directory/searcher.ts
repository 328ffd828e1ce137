import { LRUCache } from 'lru-cache';
import sql from 'sql-template-tag';
import { addSeconds, MINUTE } from '../platform/clock.js';
import { Turns } from '../platform/turns.js';
import type { TenantDb, WithTenant, Work } from '../tenants/door.js';
import { drawOutline, readByOutline, type Outline } from './outline.js';
import { isSmall, lookUpEntry, searchEntries, type Found, type Search, type Selection } from './search.js';

/** Far shorter than events are kept. */
const OUTLINE_SECONDS = 5 * MINUTE;

/** `{ reads: true }` says that the work is quick enough to share a transaction with others. */
type Enter = <Result>(work: Work<Result>, sharing?: { reads: true }) => Promise<Result>;

/** Runs each search in the way that suits its cost. */
export class Searcher {
  private readonly outlines = new LRUCache<string, Outline & { epoch: number; goodUntil: Date }>({
    maxSize: 100_000,
    sizeCalculation: ({ marks }) => marks.length + 10,
  });
  private readonly scans = new Turns({ what: 'searches', places: 4, share: 2, queue: 250, waitSeconds: 20 });

  async search(tenantId: string, withTenant: Enter, search: Search): Promise<Found> {
    const [selection, ...others] = search.selections;
    if (search.isScan) return this.scans.run(tenantId, () => withTenant((db) => scan(db, search)));
    const inFull = (): Promise<Found> => withTenant((db) => db.finishWith(searchEntries(db, search)));
    if (!selection || others.length > 0) return inFull();
    if (!selection.where) return this.page(`${tenantId} ${selection.type}`, withTenant, selection, search);
    const sharing = isSmall(selection) ? ({ reads: true } as const) : undefined;
    return (await withTenant((db) => db.finishWith(lookUpEntry(db, selection, search)), sharing)) ?? inFull();
  }

  private async page(key: string, withTenant: WithTenant, selection: Selection, search: Search): Promise<Found> {
    const kept = this.outlines.get(key);
    const found =
      kept &&
      (await withTenant(async (db) =>
        kept.epoch === db.tenant.epoch && kept.goodUntil > db.now
          ? db.finishWith(readByOutline(db, kept, selection, search))
          : undefined,
      ));
    return (
      found ??
      withTenant(async (db) => {
        const [counted, outline] = await db.finishWith(
          Promise.all([searchEntries(db, search), drawOutline(db, selection.type)]),
        );
        const goodUntil = addSeconds(db.now, OUTLINE_SECONDS);
        this.outlines.set(key, outline && { ...outline, epoch: db.tenant.epoch, goodUntil });
        return counted;
      })
    );
  }
}

/** A filter or an order that a user has shaped may have to read every row, many times over. */
function scan(db: TenantDb, search: Search): Promise<Found> {
  db.send(sql`SET LOCAL statement_timeout = '10s'`);
  return db.finishWith(searchEntries(db, search));
}
