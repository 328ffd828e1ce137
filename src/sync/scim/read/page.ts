import { isIncomplete, readLargeEntry, type EntryType, type FoundEntry } from '../../../identity/directory/index.js';
import { inSlices, type Pausable } from '../../../platform/core/index.js';
import { MEGABYTE } from '../../../platform/http/index.js';
import type { Exchange } from '../exchange.js';
import type { JsonText } from '../json-text.js';
import { LIMITS } from '../limits.js';
import type { Projection } from './projection.js';
import { render } from './render.js';

/**
 * Appends a page's resources to `json`, and answers how many, and how many entries it went through.
 * A page of large resources ends early, as RFC 7644, 3.4.2.4 allows, but always has at least one.
 */
export async function renderPage(
  json: JsonText,
  { tenantId, scimUrl, withTenant }: Exchange,
  entries: FoundEntry[],
  projections: Record<EntryType, Projection>,
): Promise<{ rendered: number; passed: number }> {
  const page = new Page(json, scimUrl, entries, projections);
  for (;;) {
    const incomplete = await inSlices(tenantId, page.appendComplete());
    if (!incomplete) return { rendered: page.rendered, passed: Math.min(page.next, entries.length) };
    const { type, id } = incomplete;
    const selection = { type, withLinks: projections[type].needsLinks };
    const entry = await withTenant((db) => db.finishWith(readLargeEntry(db, selection, id)));
    // It may have been deleted since the page was found.
    if (entry) await inSlices(tenantId, page.append(entry));
  }
}

/**
 * A class, since V8 gives each closure of a generator a hidden class in the old heap. That would keep the whole page alive
 * until a full collection.
 */
class Page {
  rendered = 0;
  next = 0;

  constructor(
    private readonly json: JsonText,
    private readonly scimUrl: string,
    private readonly entries: FoundEntry[],
    private readonly projections: Record<EntryType, Projection>,
  ) {}

  append(entry: FoundEntry): Pausable<void> {
    if (this.rendered++ > 0) this.json.append(',');
    return render(this.json, this.scimUrl, entry, this.projections[entry.type]);
  }

  /** Stops at the end of the page, or at an incomplete entry, which it answers. */
  *appendComplete(): Pausable<FoundEntry | undefined> {
    while (this.json.length < LIMITS.pageMegabytes * MEGABYTE) {
      const entry = this.entries[this.next++];
      if (!entry || isIncomplete(entry)) return entry;
      yield* this.append(entry);
    }
    return undefined;
  }
}
