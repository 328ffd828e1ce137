import sql, { raw } from 'sql-template-tag';
import type { Query } from './select-list.js';
import type { Transaction } from './transaction.js';

const CHUNK_CHARACTERS = 1_000_000;
const MAX_ROWS = 2000;

/**
 * Streams a query's rows through a cursor. The fetch size adapts, so that a chunk is about `characters` long as JSON.
 */
export async function* chunksOf<Row>(
  db: Transaction,
  query: Query<Row>,
  characters: number = CHUNK_CHARACTERS,
): AsyncGenerator<Row[]> {
  db.send(sql`DECLARE chunks NO SCROLL CURSOR FOR ${query}`, { adHoc: true });
  for (let count = 20; ;) {
    const rows = await db.query<Row>(raw(`FETCH ${count} FROM chunks`), { adHoc: true });
    if (rows.length > 0) yield rows;
    if (rows.length < count) break;
    count = Math.min(Math.ceil((characters * 10) / JSON.stringify(rows.slice(-10)).length), count * 4, MAX_ROWS);
  }
  db.send(sql`CLOSE chunks`);
}
