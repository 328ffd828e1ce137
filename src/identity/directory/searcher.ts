import { LRUCache } from 'lru-cache';
import sql from 'sql-template-tag';
import { addSeconds, FairSemaphore, MINUTE } from '../../platform/core/index.js';
import type { Work } from '../../tenancy/tenants/index.js';
import type { EntryType } from './entities.js';
import { buildPageIndex, readByPageIndex, type PageIndex } from './page-index.js';
import { isSmall, lookUpEntry, readAfter, searchEntries, type Found, type Search } from './search.js';

/** A page index is corrected from the event log, so it must expire long before events do. */
const PAGE_INDEX_SECONDS = 5 * MINUTE;
const LONGEST_SHARED_PAGE = 100;

/** `{ reads: true }` says that the work is quick enough to share a transaction with others. */
type RunInTenant = <Result>(work: Work<Result>, sharing?: { reads: true }) => Promise<Result>;

type CachedPageIndex = PageIndex & { epoch: number; goodUntil: Date };

/** Runs each search in the way that suits its cost. */
export class Searcher {
  private readonly pageIndexes = new LRUCache<string, CachedPageIndex>({
    maxSize: 100_000,
    sizeCalculation: ({ marks }) => marks.length + 10,
  });
  private readonly building = new Map<string, Promise<unknown>>();
  private readonly scans = new FairSemaphore({
    what: 'searches',
    permits: 4,
    permitsPerTenant: 2,
    queue: 250,
    waitSeconds: 20,
  });

  async search(tenantId: string, withTenant: RunInTenant, search: Search): Promise<Found> {
    if (search.isScan) return this.scan(tenantId, withTenant, (db) => searchEntries(db, search));
    const found = await this.findWithoutCounting(tenantId, withTenant, search);
    return found ?? withTenant((db) => db.finishWith(searchEntries(db, search)));
  }

  /** For one statement that may have to read every row, many times over. */
  scan<Result>(tenantId: string, withTenant: RunInTenant, read: Work<Result>): Promise<Result> {
    return this.scans.run(tenantId, () =>
      withTenant((db) => {
        db.send(sql`SET LOCAL statement_timeout = '10s'`);
        return db.finishWith(read(db));
      }),
    );
  }

  private async findWithoutCounting(
    tenantId: string,
    withTenant: RunInTenant,
    search: Search,
  ): Promise<Found | undefined> {
    const [selection, ...others] = search.selections;
    if (!selection || others.length > 0) return undefined;
    const { after, limit } = search;
    if (after && selection.where) return undefined;
    if (after) {
      const counted = await this.findWithoutCounting(tenantId, withTenant, { ...search, after: undefined, limit: 0 });
      return (
        counted && {
          ...counted,
          entries: await withTenant((db) => db.finishWith(readAfter(db, selection, after, limit))),
        }
      );
    }
    const isQuick = isSmall(selection) && (selection.where || search.limit <= LONGEST_SHARED_PAGE);
    const sharing = isQuick ? ({ reads: true } as const) : undefined;
    if (selection.where) return withTenant((db) => db.finishWith(lookUpEntry(db, selection, search)), sharing);

    const key = `${tenantId} ${selection.type}`;
    const readPage = async (): Promise<Found | undefined> => {
      const pageIndex = this.pageIndexes.get(key);
      if (!pageIndex) return undefined;
      const read: Work<Found | undefined> = async (db) =>
        pageIndex.epoch === db.tenant.epoch && pageIndex.goodUntil > db.now
          ? db.finishWith(readByPageIndex(db, pageIndex, selection, search))
          : undefined;
      return withTenant(read, sharing);
    };
    return (await readPage()) ?? this.buildOnce(key, withTenant, selection.type).then(readPage);
  }

  /** Concurrent requests wait for one build. If it fails, only the request that began it fails. */
  private async buildOnce(key: string, withTenant: RunInTenant, type: EntryType): Promise<unknown> {
    const underWay = this.building.get(key);
    if (underWay) return underWay.catch(() => {});
    const building = withTenant(async (db) => {
      const pageIndex = await db.finishWith(buildPageIndex(db, type));
      const goodUntil = addSeconds(db.now, PAGE_INDEX_SECONDS);
      this.pageIndexes.set(key, pageIndex && { ...pageIndex, epoch: db.tenant.epoch, goodUntil });
    });
    this.building.set(key, building);
    return building.finally(() => this.building.delete(key));
  }
}
