// What a tenant's own extensions and attributes look like. No schema says so, and it is read off the stored entries.
import sql, { raw } from 'sql-template-tag';
import type { StoreDb } from '../../platform/database/index.js';
import type { EntryType } from './entities.js';
import { TABLES } from './search.js';
import { ENTERPRISE } from './user.js';

/** Only the newest entries that have such an extension are looked into. */
const MAX_ENTRIES = raw('20000');
const MAX_SIGHTINGS = raw('10000');

/** One way in which an attribute of an extension, or a sub-attribute, was seen. */
export interface Sighting {
  urn: string;
  name: string | null;
  subName: string | null;
  isList: boolean;
  /** JSON's name for the type of the value, or of an item of the list. */
  type: string | null;
  isFraction: boolean;
}

export async function listOwnExtensions(db: StoreDb, type: EntryType): Promise<string[]> {
  const rows = await db.query<{ urn: string }>(sql`
    SELECT min(urn) AS urn
    FROM (SELECT DISTINCT extensions::text FROM ${TABLES[type]}) listed, json_array_elements_text(extensions::json) urn
    WHERE urn NOT IN ('', ${ENTERPRISE}) GROUP BY lower(urn) ORDER BY 1 LIMIT ${MAX_SIGHTINGS}`);
  return rows.map(({ urn }) => urn);
}

export function sightOwnAttributes(db: StoreDb, type: EntryType): Promise<Sighting[]> {
  return db.query<Sighting>(sql`
    SELECT DISTINCT extension.key AS urn, attribute.key AS name, part.key AS "subName", jsonb_typeof(part.value) = 'array' AS "isList",
      jsonb_typeof(item) AS type, jsonb_typeof(item) = 'number' AND item::text ~ '[.]' AS "isFraction"
    FROM (
      SELECT attributes::jsonb FROM ${TABLES[type]}
      WHERE EXISTS (SELECT FROM json_array_elements_text(extensions) urn WHERE urn NOT IN ('', ${ENTERPRISE}))
      ORDER BY id DESC LIMIT ${MAX_ENTRIES}
    ) entry
    JOIN LATERAL jsonb_each(attributes) extension ON strpos(extension.key, ':') > 0 AND extension.key <> ${ENTERPRISE}
    LEFT JOIN LATERAL jsonb_each(CASE jsonb_typeof(extension.value) WHEN 'object' THEN extension.value END) attribute ON true
    CROSS JOIN LATERAL (
      SELECT NULL AS key, attribute.value
      UNION ALL SELECT child.* FROM jsonb_path_query(attribute.value, 'lax $[*] ? (@.type() == "object")') object, jsonb_each(object) child
    ) part
    LEFT JOIN LATERAL jsonb_path_query(part.value, 'lax $[*]') item ON true
    ORDER BY 2, 3 LIMIT ${MAX_SIGHTINGS}`);
}

/** Those of these lower-case names that some user or group has as an attribute. */
export async function findBareInUse(db: StoreDb, names: string[]): Promise<string[]> {
  const rows = await db.query<{ name: string }>(sql`
    SELECT name FROM unnest(${names}::text[]) name
    WHERE EXISTS (SELECT FROM users WHERE folded ? name) OR EXISTS (SELECT FROM groups WHERE folded ? name)`);
  return rows.map(({ name }) => name);
}
