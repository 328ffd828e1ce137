// Cursors (RFC 9865). One holds the place of a page's last resource, so changes to the directory make the next page skip
// or repeat no other. It is sealed, since a sort key may be a name, and so that it fits only the search that made it.
import type { Place } from '../../../identity/directory/index.js';
import { AppError } from '../../../platform/core/index.js';
import type { Vault } from '../../../platform/crypto/index.js';

/** Past this, the cursor would not fit a URL, and holds a count in place of the sort key. */
const LONGEST_SORT_KEY = 500;

export interface Resumption {
  /** How many resources came before. */
  passed: number;
  after?: Place;
}

export class Cursors {
  private readonly owner: string;

  /** `search` is whatever must stay the same from page to page. */
  constructor(
    private readonly vault: Vault,
    search: unknown[],
  ) {
    this.owner = `cursor ${JSON.stringify(search)}`;
  }

  /** An empty cursor asks for the first page. */
  read(cursor: string): Resumption {
    if (!cursor) return { passed: 0 };
    try {
      return JSON.parse(this.vault.open(cursor, this.owner)) as Resumption;
    } catch {
      throw new AppError(
        'INVALID_CURSOR',
        'This is no nextCursor of a search with this filter and order. Begin again with an empty cursor.',
      );
    }
  }

  write(passed: number, last?: Place): string {
    const fits = last && (last.sortKey?.length ?? 0) <= LONGEST_SORT_KEY;
    const after = fits ? { id: last.id, sortKey: last.sortKey } : undefined;
    return this.vault.seal(JSON.stringify({ passed, after }), this.owner);
  }
}
