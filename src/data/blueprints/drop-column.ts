import type pg from 'pg';
import { invalidField, messageOf } from '../../platform/core/index.js';
import { listPolicies, repairRowSecurity } from './policies.js';
import { isUserDefined, readDefinitions, type Definition } from './read-schema.js';
import { tryEach } from './try-each.js';

/**
 * A unique key on the routing column alone allows one row per tenant (or one that meets a condition). Once the column
 * is dropped, a unique index on a constant enforces the same.
 */
const ONE_ROW_KEYS = `
  SELECT CASE WHEN conname IS NULL THEN 'index ' || indexrelid::regclass ELSE format('constraint %I on %s', conname, indrelid::regclass) END AS label,
         format('CREATE UNIQUE INDEX %I ON %s ((true))%s', relname, indrelid::regclass, ' WHERE ' || pg_get_expr(indpred, indrelid)) AS sql
  FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
    JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
    LEFT JOIN pg_constraint ON conindid = indexrelid AND contype IN ('p', 'u')
  WHERE indisunique AND indnkeyatts = 1 AND attname = $1`;

/**
 * Drops a column on a scratch database, rebuilds what depended on it, and returns the statements. Undefined if no table
 * has the column.
 */
export async function dropColumn(
  scratch: pg.Client,
  column: string,
): Promise<{ statements: string[]; warnings: string[] } | undefined> {
  const { rows } = await scratch.query<{ sql: string; quoted: string }>(
    `SELECT format('ALTER TABLE %s DROP COLUMN %I CASCADE', c.oid::regclass, attname) AS sql, quote_ident(attname) AS quoted
     FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attname = $1 AND attinhcount = 0
     WHERE ${isUserDefined('c', 'relnamespace')} AND relkind IN ('r', 'p') ORDER BY c.oid`,
    [column],
  );
  if (!rows[0]) return undefined;
  const { quoted } = rows[0];
  const before = await readDefinitions(scratch);
  const policies = await listPolicies(scratch);
  const { rows: oneRowKeys } = await scratch.query<Definition>(ONE_ROW_KEYS, [column]);

  const drops = rows.map(({ sql }) => sql);
  await scratch.query(drops.join(';')).catch((error: unknown) => {
    throw invalidField('dropRouting', messageOf(error));
  });

  const remaining = new Set((await readDefinitions(scratch)).map(({ label }) => label));
  const replacements = before
    .filter(({ label }) => !remaining.has(label))
    .flatMap(({ label, sql }) => {
      const oneRowKey = oneRowKeys.find((key) => key.label === label);
      return oneRowKey ?? (coversOnly(sql, quoted) ? [] : { label, sql: withoutColumn(sql, quoted) });
    });
  const rebuilt = await tryEach(scratch, replacements);
  const security = await repairRowSecurity(scratch, policies);
  return {
    statements: [...drops, ...rebuilt.statements, ...security.statements],
    warnings: [...rebuilt.warnings, ...security.warnings, ...(await warnOfFunctions(scratch, column))],
  };
}

/**
 * PostgreSQL does not track the dependencies of a function body given as a string, so such a function would only fail
 * when it is called.
 */
async function warnOfFunctions(scratch: pg.Client, column: string): Promise<string[]> {
  const { rows } = await scratch.query<{ name: string; body: string }>(
    `SELECT p.oid::regprocedure::text AS name, prosrc AS body FROM pg_proc p WHERE ${isUserDefined('p', 'pronamespace')} ORDER BY 1`,
  );
  const mention = new RegExp(`(?<!\\w)${escapeRegExp(column)}(?!\\w)`, 'i');
  return rows
    .filter(({ body }) => mention.test(body))
    .map(
      ({ name }) =>
        `The body of the function ${name} mentions ${column}, which is dropped. Replace it in a new version.`,
    );
}

/** A foreign key or a plain index on that column alone has no purpose without it, and is not rebuilt. */
function coversOnly(definition: string, column: string): boolean {
  return new RegExp(`(FOREIGN KEY|USING \\w+) \\(${escapeRegExp(column)}\\)`).test(definition);
}

/**
 * Relies on the regular form in which PostgreSQL prints definitions. A wrong result is caught when it is tried on the
 * scratch database.
 */
function withoutColumn(definition: string, column: string): string {
  const item = `(?:(?:\\w+|"[^"]+")\\.)?${escapeRegExp(column)}(?: DESC)?(?: NULLS \\w+)?`;
  return definition
    .replace(new RegExp(`\\(${item} = ${item}\\)`, 'g'), 'true')
    .replace(new RegExp(`(?<=SELECT |BY |[(,]\\s*)${item},\\s*`, 'g'), '')
    .replace(new RegExp(`,\\s*${item}(?=\\)|\\n|$)`, 'g'), '')
    .replace(new RegExp(`\\s+(GROUP BY ${item}(?=\\n|$)|INCLUDE \\(${item}\\))`, 'g'), '');
}

function escapeRegExp(text: string): string {
  return text.replace(/[^\w"]/g, '\\$&');
}
