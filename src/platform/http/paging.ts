import sql, { raw, type Sql } from 'sql-template-tag';
import { z } from 'zod';
import { idField } from './fields.js';

const FIRST_ID = '00000000-0000-0000-0000-000000000000';
const LAST_ID = 'ffffffff-ffff-ffff-ffff-ffffffffffff';

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(100).default(50),
  cursor: idField.optional().describe('The `nextCursor` of the page before.'),
});

export type PageQuery = z.output<typeof pageQuery>;

export interface Page<Item> {
  data: Item[];
  nextCursor: string | null;
}

export function pageOf<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ data: z.ZodArray<Item>; nextCursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ data: z.array(item), nextCursor: z.string().nullable() });
}

/**
 * Keyset paging: the last WHERE condition of a list query, with its ORDER BY and LIMIT. It fetches one extra row to
 * learn whether there is a next page.
 */
export function pageWindow(idColumn: string, page: PageQuery, first: 'oldest' | 'newest' = 'oldest'): Sql {
  const id = raw(idColumn);
  return first === 'oldest'
    ? sql`${id} > ${page.cursor ?? FIRST_ID} ORDER BY ${id} LIMIT ${page.limit + 1}`
    : sql`${id} < ${page.cursor ?? LAST_ID} ORDER BY ${id} DESC LIMIT ${page.limit + 1}`;
}

/** `AND <condition>` for an optional filter, or nothing if `value` is undefined. */
export function andIf(value: unknown, condition: Sql): Sql {
  return value === undefined ? sql`` : sql`AND ${condition}`;
}

export function toPage<Item extends { id: string }>(rows: Item[], { limit }: PageQuery): Page<Item> {
  const data = rows.slice(0, limit);
  return { data, nextCursor: rows.length > limit ? (data.at(-1)?.id ?? null) : null };
}

export function mapPage<Item, Shown>({ data, nextCursor }: Page<Item>, show: (item: Item) => Shown): Page<Shown> {
  return { data: data.map((item) => show(item)), nextCursor };
}
