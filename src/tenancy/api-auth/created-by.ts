import sql, { type Sql } from 'sql-template-tag';
import { z } from 'zod';
import { column } from '../../platform/database/index.js';
import type { Actor } from '../events/index.js';

/** Who made something, and their name at that time. */
export interface Creator extends Actor {
  name: string | null;
  /** The user who acted, in person or through a key or setup link of theirs. It is never shown. */
  userId?: string | undefined;
}

/** Every table that records its rows' makers does so in this column, `created_by`. */
export const createdByColumn = column.jsonb<Creator>().nullable();

export const createdByField = z
  .object({ type: z.string(), id: z.string().nullable(), name: z.string().nullable() })
  .nullable()
  .describe('Who made it. Null where version 0.1.0 did not record that.');

/** An expression for a `created_by` that passes to another user. What a key or link made still names that key or link. */
export function passedTo(heir: Creator): Sql {
  return sql`CASE created_by ->> 'type' WHEN 'user' THEN ${heir}::jsonb ELSE created_by || ${{ userId: heir.userId }}::jsonb END`;
}
