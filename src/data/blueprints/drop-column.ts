import type pg from 'pg';
import { invalidField, messageOf } from '../../platform/core/index.js';
import { listPolicies, mendRowSecurity } from './policies.js';
import { own, readDefinitions, type Definition } from './read-schema.js';
import { tryEach } from './try-each.js';

/** A key of the column alone allows each tenant one row, or one that meets a condition. So does an index on a constant. */
const ONE_ROW_KEYS = `
  SELECT CASE WHEN conname IS NULL THEN 'index ' || indexrelid::regclass ELSE format('constraint %I on %s', conname, indrelid::regclass) END AS label,
         format('CREATE UNIQUE INDEX %I ON %s ((true))%s', relname, indrelid::regclass, ' WHERE ' || pg_get_expr(indpred, indrelid)) AS sql
  FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
    JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
    LEFT JOIN pg_constraint ON conindid = indexrelid AND contype IN ('p', 'u')
  WHERE indisunique AND indnkeyatts = 1 AND attname = $1`;

/** Drops a column on a scratch database, and gives the statements that did it. Undefined when no table has it. */
export async function dropColumn(
  scratch: pg.Client,
  column: string,
): Promise<{ made: string[]; warnings: string[] } | undefined> {
  const { rows } = await scratch.query<{ sql: string; quoted: string }>(
    `SELECT format('ALTER TABLE %s DROP COLUMN %I CASCADE', c.oid::regclass, attname) AS sql, quote_ident(attname) AS quoted
     FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attname = $1 AND attinhcount = 0
     WHERE ${own('c', 'relnamespace')} AND relkind IN ('r', 'p') ORDER BY c.oid`,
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

  const left = new Set((await readDefinitions(scratch)).map(({ label }) => label));
  const replacements = before
    .filter(({ label }) => !left.has(label))
    .flatMap(({ label, sql }) => {
      const oneRowKey = oneRowKeys.find((key) => key.label === label);
      return oneRowKey ?? (isOnlyOf(sql, quoted) ? [] : { label, sql: withoutColumn(sql, quoted) });
    });
  const rebuilt = await tryEach(scratch, replacements);
  const security = await mendRowSecurity(scratch, policies);
  return {
    made: [...drops, ...rebuilt.made, ...security.statements],
    warnings: [...rebuilt.warnings, ...security.warnings, ...(await warnOfFunctions(scratch, column))],
  };
}

/** PostgreSQL does not track what a body in quotes depends on, so such a function fails only when it is called. */
async function warnOfFunctions(scratch: pg.Client, column: string): Promise<string[]> {
  const { rows } = await scratch.query<{ name: string; body: string }>(
    `SELECT p.oid::regprocedure::text AS name, prosrc AS body FROM pg_proc p WHERE ${own('p', 'pronamespace')} ORDER BY 1`,
  );
  const mention = new RegExp(`(?<!\\w)${literally(column)}(?!\\w)`, 'i');
  return rows
    .filter(({ body }) => mention.test(body))
    .map(
      ({ name }) =>
        `The body of the function ${name} mentions ${column}, which is dropped. Replace it in a new version.`,
    );
}

/** A foreign key or a plain index of that column alone has nothing left to hold. */
function isOnlyOf(definition: string, column: string): boolean {
  return new RegExp(`(FOREIGN KEY|USING \\w+) \\(${literally(column)}\\)`).test(definition);
}

/** Works on PostgreSQL's own, regular way of writing a definition. Whatever this gets wrong fails on the scratch database. */
function withoutColumn(definition: string, column: string): string {
  const item = `(?:(?:\\w+|"[^"]+")\\.)?${literally(column)}(?: DESC)?(?: NULLS \\w+)?`;
  return definition
    .replace(new RegExp(`\\(${item} = ${item}\\)`, 'g'), 'true')
    .replace(new RegExp(`(?<=SELECT |BY |[(,]\\s*)${item},\\s*`, 'g'), '')
    .replace(new RegExp(`,\\s*${item}(?=\\)|\\n|$)`, 'g'), '')
    .replace(new RegExp(`\\s+(GROUP BY ${item}(?=\\n|$)|INCLUDE \\(${item}\\))`, 'g'), '');
}

function literally(text: string): string {
  return text.replace(/[^\w"]/g, '\\$&');
}
