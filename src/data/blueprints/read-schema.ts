import type pg from 'pg';

/** One object of a schema, with the statement that makes it. */
export interface Definition {
  label: string;
  sql: string;
}

/**
 * The SQL condition that the catalog row `alias` is the application's own: outside the system schemas, and not part of
 * an extension.
 */
export function isUserDefined(alias: string, namespace: string): string {
  return `${alias}.${namespace} IN (SELECT oid FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$)')
    AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = ${alias}.oid AND classid = ${alias}.tableoid AND deptype = 'e')`;
}

const RELATION = isUserDefined('c', 'relnamespace');
const SEQUENCE_OPTIONS = `format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s CACHE %s%s', seqincrement, seqmin, seqmax, seqstart, seqcache, CASE WHEN seqcycle THEN ' CYCLE' END)`;
const TRUSTED = `EXISTS (SELECT FROM pg_available_extension_versions WHERE name = extname AND trusted)`;
const COLLATION = `CASE WHEN attcollation <> (SELECT typcollation FROM pg_type WHERE oid = atttypid) THEN ' COLLATE ' || attcollation::regcollation END`;
const COLUMNS = `FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped`;
const USES_ROW_TYPE = `(p.prosqlbody IS NOT NULL OR EXISTS (
  SELECT FROM pg_depend JOIN pg_type used ON used.oid = refobjid JOIN pg_type row_type ON row_type.oid IN (used.oid, used.typelem)
    JOIN pg_class ON pg_class.oid = row_type.typrelid AND relkind <> 'c'
  WHERE objid = p.oid AND classid = p.tableoid AND refclassid = used.tableoid))`;

const functions = (condition: string): string => `
  SELECT 'function ' || p.oid::regprocedure, pg_get_functiondef(p.oid) FROM pg_proc p
  WHERE ${isUserDefined('p', 'pronamespace')} AND prokind IN ('f', 'p') AND ${condition}
    AND prolang IN (SELECT oid FROM pg_language WHERE lanname IN ('sql', 'plpgsql')) ORDER BY p.oid`;

const constraints = (kinds: string): string => `
  SELECT format('constraint %I on %s', conname, c.oid::regclass),
         format('ALTER TABLE %s ADD CONSTRAINT %I %s', c.oid::regclass, conname, pg_get_constraintdef(k.oid))
  FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid
  WHERE ${RELATION} AND contype IN (${kinds}) AND conparentid = 0 AND coninhcount = 0 ORDER BY k.oid`;

/** In dependency order. Each query returns a label and the statement that creates the object. */
const QUERIES = [
  `SELECT 'schema ' || nspname, format('CREATE SCHEMA IF NOT EXISTS %I', nspname) FROM pg_namespace n WHERE ${isUserDefined('n', 'oid')} AND nspname <> 'public'`,
  `SELECT 'extension ' || extname, format('CREATE EXTENSION IF NOT EXISTS %I SCHEMA %s', extname, extnamespace::regnamespace)
   FROM pg_extension WHERE extname <> 'plpgsql' AND ${TRUSTED} ORDER BY oid`,
  `SELECT 'type ' || t.oid::regtype, CASE typtype
     WHEN 'e' THEN format('CREATE TYPE %s AS ENUM (%s)', t.oid::regtype,
       (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))
     WHEN 'd' THEN format('CREATE DOMAIN %s AS %s%s%s', t.oid::regtype, format_type(typbasetype, typtypmod),
       ' DEFAULT ' || pg_get_expr(typdefaultbin, 0), CASE WHEN typnotnull THEN ' NOT NULL' END)
     WHEN 'r' THEN format('CREATE TYPE %s AS RANGE (subtype = %s)', t.oid::regtype, (SELECT rngsubtype::regtype FROM pg_range WHERE rngtypid = t.oid))
     ELSE format('CREATE TYPE %s AS (%s)', t.oid::regtype,
       (SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum) ${COLUMNS})) END
   FROM pg_type t LEFT JOIN pg_class c ON c.oid = typrelid
   WHERE ${isUserDefined('t', 'typnamespace')} AND (typtype IN ('e', 'd', 'r') OR relkind = 'c') ORDER BY t.oid`,
  `SELECT 'sequence ' || c.oid::regclass, format('CREATE SEQUENCE %s AS %s %s', c.oid::regclass, seqtypid::regtype, ${SEQUENCE_OPTIONS})
   FROM pg_sequence JOIN pg_class c ON c.oid = seqrelid
   WHERE ${RELATION} AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND classid = c.tableoid AND deptype = 'i') ORDER BY c.oid`,
  functions(`NOT ${USES_ROW_TYPE}`),
  `SELECT format('constraint %I on %s', conname, contypid::regtype),
          format('ALTER DOMAIN %s ADD CONSTRAINT %I %s', contypid::regtype, conname, pg_get_constraintdef(k.oid))
   FROM pg_constraint k JOIN pg_type t ON t.oid = contypid WHERE ${isUserDefined('t', 'typnamespace')} AND contype = 'c'`,
  `SELECT 'table ' || c.oid::regclass, format('CREATE TABLE %s %s%s', c.oid::regclass,
     CASE WHEN relispartition THEN format('PARTITION OF %s %s', (SELECT inhparent::regclass FROM pg_inherits WHERE inhrelid = c.oid), pg_get_expr(relpartbound, c.oid))
     ELSE format(E'(\\n%s\\n)', (SELECT string_agg(concat('  ', quote_ident(attname), ' ', format_type(atttypid, atttypmod), ${COLLATION},
       (SELECT format(CASE WHEN attgenerated = '' THEN ' DEFAULT %s' ELSE ' GENERATED ALWAYS AS (%s) STORED' END, pg_get_expr(adbin, adrelid))
        FROM pg_attrdef WHERE adrelid = attrelid AND adnum = attnum),
       (SELECT format(' GENERATED %s AS IDENTITY (SEQUENCE NAME %s %s)', CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, seqrelid::regclass, ${SEQUENCE_OPTIONS})
        FROM pg_depend JOIN pg_sequence ON seqrelid = objid WHERE refobjid = attrelid AND refobjsubid = attnum AND deptype = 'i'),
       CASE WHEN attnotnull THEN ' NOT NULL' END), E',\\n' ORDER BY attnum) ${COLUMNS})) END,
     ' PARTITION BY ' || pg_get_partkeydef(c.oid))
   FROM pg_class c WHERE ${RELATION} AND relkind IN ('r', 'p') ORDER BY (SELECT count(*) FROM pg_partition_ancestors(c.oid)), c.oid`,
  `SELECT 'owner of ' || c.oid::regclass, format('ALTER SEQUENCE %s OWNED BY %s.%I', c.oid::regclass, refobjid::regclass, attname)
   FROM pg_class c JOIN pg_depend ON objid = c.oid AND classid = c.tableoid AND deptype = 'a' JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
   WHERE ${RELATION} AND relkind = 'S'`,
  functions(USES_ROW_TYPE),
  constraints(`'p', 'u', 'c', 'x'`),
  `WITH RECURSIVE above (oid, depth) AS (
     SELECT c.oid, 0 FROM pg_class c WHERE ${RELATION} AND relkind IN ('v', 'm')
     UNION SELECT ev_class, depth + 1 FROM above JOIN pg_depend ON refobjid = above.oid JOIN pg_rewrite r ON r.oid = objid
       WHERE ev_class <> above.oid AND depth < 50)
   SELECT 'view ' || c.oid::regclass, format(E'CREATE %sVIEW %s%s AS\\n%s', CASE relkind WHEN 'm' THEN 'MATERIALIZED ' END, c.oid::regclass,
     ' WITH (' || array_to_string(reloptions, ', ') || ')', rtrim(pg_get_viewdef(c.oid), ';'))
   FROM pg_class c WHERE ${RELATION} AND relkind IN ('v', 'm') ORDER BY (SELECT max(depth) FROM above WHERE oid = c.oid), c.oid`,
  `SELECT 'index ' || indexrelid::regclass, replace(pg_get_indexdef(indexrelid), ' ON ONLY ', ' ON ') FROM pg_index JOIN pg_class c ON c.oid = indrelid
   WHERE ${RELATION} AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = indexrelid)
     AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid AND contype <> 'f') ORDER BY indexrelid`,
  constraints(`'f'`),
  `SELECT format('trigger %I on %s', tgname, c.oid::regclass), pg_get_triggerdef(t.oid) FROM pg_trigger t JOIN pg_class c ON c.oid = tgrelid
   WHERE ${RELATION} AND NOT tgisinternal AND tgparentid = 0 ORDER BY t.oid`,
];

const UNSUPPORTED = `
  SELECT format('the extension %I, which only a superuser can install', extname) FROM pg_extension WHERE extname <> 'plpgsql' AND NOT ${TRUSTED}
  UNION ALL SELECT format('the policy %I on %s', polname, polrelid::regclass) FROM pg_policy
  UNION ALL SELECT 'row security on ' || c.oid::regclass FROM pg_class c WHERE ${RELATION} AND relrowsecurity
  UNION ALL SELECT 'the foreign table ' || c.oid::regclass FROM pg_class c WHERE ${RELATION} AND relkind = 'f'
  UNION ALL SELECT format('that %s inherits from %s', c.oid::regclass, inhparent::regclass)
    FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid WHERE ${RELATION} AND relkind = 'r' AND NOT relispartition
  UNION ALL SELECT format('the rule %I on %s', rulename, c.oid::regclass) FROM pg_rewrite JOIN pg_class c ON c.oid = ev_class WHERE ${RELATION} AND rulename <> '_RETURN'
  UNION ALL SELECT 'the function or aggregate ' || p.oid::regprocedure FROM pg_proc p WHERE ${isUserDefined('p', 'pronamespace')}
    AND (prokind NOT IN ('f', 'p') OR prolang NOT IN (SELECT oid FROM pg_language WHERE lanname IN ('sql', 'plpgsql')))
    AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = p.oid AND deptype = 'i')
  UNION ALL SELECT 'the operator ' || o.oid::regoperator FROM pg_operator o WHERE ${isUserDefined('o', 'oprnamespace')}
  UNION ALL SELECT 'the collation ' || o.oid::regcollation FROM pg_collation o WHERE ${isUserDefined('o', 'collnamespace')}
  UNION ALL SELECT 'the text search configuration ' || o.oid::regconfig FROM pg_ts_config o WHERE ${isUserDefined('o', 'cfgnamespace')}
  UNION ALL SELECT format('the event trigger %I', evtname) FROM pg_event_trigger
  UNION ALL SELECT format('the publication %I', pubname) FROM pg_publication
  UNION ALL (SELECT 'large objects' FROM pg_largeobject_metadata LIMIT 1)
  UNION ALL (SELECT 'grants to other roles' FROM pg_class c WHERE ${RELATION} AND relacl IS NOT NULL LIMIT 1)
  UNION ALL (SELECT 'comments' FROM pg_description JOIN pg_class c ON c.oid = objoid WHERE ${RELATION} LIMIT 1)`;

/** The client's `search_path` must be empty, so that every name comes with its schema. */
export async function readDefinitions(client: pg.Client): Promise<Definition[]> {
  const definitions: Definition[] = [];
  for (const text of QUERIES) {
    const { rows } = await client.query<[string, string]>({ text, rowMode: 'array' });
    for (const [label, sql] of rows) definitions.push({ label, sql: sql.trim() });
  }
  return definitions;
}

export async function listUnsupported(client: pg.Client): Promise<string[]> {
  const { rows } = await client.query<[string]>({ text: UNSUPPORTED, rowMode: 'array' });
  return rows.map(([what]) => `Not carried over: ${what}.`);
}
