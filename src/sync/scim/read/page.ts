import { isIncomplete, readLargeEntry, type EntryType, type FoundEntry } from '../../../identity/directory/index.js';
import { inSlices, type Pausable } from '../../../platform/core/index.js';
import { MEGABYTE } from '../../../platform/http/index.js';
import type { Exchange } from '../exchange.js';
import type { JsonText } from '../json-text.js';
import { LIMITS } from '../limits.js';
import type { Projection } from './projection.js';
import { render } from './render.js';

/**
 * Appends a page's resources to `json`, and answers how many. A page of large resources ends early, as RFC 7644,
 * 3.4.2.4 allows, but always has at least one.
 */
export async function renderPage(
  json: JsonText,
  { tenantId, scimUrl, withTenant }: Exchange,
  entries: FoundEntry[],
  projections: Record<EntryType, Projection>,
): Promise<number> {
  let next = 0;
  let rendered = 0;

  function* append(entry: FoundEntry): Pausable<void> {
    if (rendered++ > 0) json.append(',');
    yield* render(json, scimUrl, entry, projections[entry.type]);
  }

  /** Stops at the end of the page, or at an incomplete entry, which it answers. */
  function* appendComplete(): Pausable<FoundEntry | undefined> {
    while (json.length < LIMITS.pageMegabytes * MEGABYTE) {
      const entry = entries[next++];
      if (!entry || isIncomplete(entry)) return entry;
      yield* append(entry);
    }
    return undefined;
  }

  for (;;) {
    const incomplete = await inSlices(tenantId, appendComplete());
    if (!incomplete) return rendered;
    const { type, id } = incomplete;
    const selection = { type, withLinks: projections[type].needsLinks };
    const entry = await withTenant((db) => db.finishWith(readLargeEntry(db, selection, id)));
    // It may have been deleted since the page was found.
    if (entry) await inSlices(tenantId, append(entry));
  }
}
