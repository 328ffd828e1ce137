import type pg from 'pg';
import sql from 'sql-template-tag';
import { z } from 'zod';
import { fold, invalidField } from '../../platform/core/index.js';
import { hashToken } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { countTables, type TableCount } from './count.js';
import { HANDLINGS, planTables } from './plans.js';
import { ANY_VALUE, oneOf, type CountedPlan } from './selection.js';
import { displayName, findColumn, listSourceTables, rowsOf } from './survey.js';

const MAX_VALUES = 20_000;

export const analysisOutput = z.object({
  tenants: z.array(
    z.object({
      routingValues: z.array(z.string()),
      tenantId: z.string().nullable().describe('Null when no tenant has this id or code.'),
      code: z.string().describe("The tenant's, or the one that `createTenants` would give it."),
      rows: z.number().describe('In the tables that have the column.'),
      tables: z.record(z.string(), z.number()),
    }),
  ),
  tables: z.array(
    z.object({ name: z.string(), handling: z.enum(HANDLINGS), rows: z.number(), rowsWithoutValue: z.number() }),
  ),
  tablesWithoutRouting: z.array(z.string()),
  rowsWithoutValue: z.number().describe('Rows that belong to no tenant, and are not imported.'),
  warnings: z.array(z.string()),
});

export type Analysis = z.output<typeof analysisOutput>;

export interface Routing {
  routingField: string;
  copyTables?: string[] | undefined;
}

export async function analyze(
  control: ControlDb,
  source: pg.Client,
  routing: Routing,
): Promise<{ analysis: Analysis; plans: CountedPlan[]; column: string }> {
  const sourceTables = await listSourceTables(source);
  const column = findColumn(sourceTables, routing.routingField);
  const plans = planTables(sourceTables, column, routing.copyTables ?? []);

  const counts: { table: string; value: string; rows: number }[] = [];
  for (const plan of plans.filter(({ handling }) => handling === 'routed')) {
    const { rows } = await source.query<{ value: string; rows: number }>(`
      SELECT ${column}::text AS value, count(*)::float8 AS rows FROM ${rowsOf(plan)} WHERE ${ANY_VALUE(column)}
      GROUP BY 1 LIMIT ${MAX_VALUES + 1}`);
    if (rows.length > MAX_VALUES) throw invalidField('routingField', `has more values than the limit of ${MAX_VALUES}`);
    counts.push(...rows.map((row) => ({ ...row, table: displayName(plan.name) })));
  }
  const values = [...new Set(counts.map(({ value }) => value))];

  const counted = await countTables(source, plans, oneOf(values));
  const tables = counted.map(({ name, handling, rows, left }) => ({
    name: displayName(name),
    handling,
    rows,
    rowsWithoutValue: handling === 'skipped' ? 0 : left,
  }));
  const tenants = await groupByTenant(control, counts, values);
  const analysis = {
    tenants,
    tables,
    tablesWithoutRouting: tables.filter(({ handling }) => handling !== 'routed').map(({ name }) => name),
    rowsWithoutValue: tables.reduce((sum, table) => sum + table.rowsWithoutValue, 0),
    warnings: [...tenants.flatMap(warnOfMerging), ...counted.flatMap(warnOfOwnerless)],
  };
  return { analysis, plans: counted, column };
}

function warnOfMerging({ routingValues, code }: Analysis['tenants'][number]): string[] {
  if (routingValues.length === 1) return [];
  return [`The values "${routingValues.join('", "')}" all name the tenant ${code}, which gets the rows of each.`];
}

function warnOfOwnerless({ name, handling, copiedToAll, shared, left }: TableCount): string[] {
  const warnings: string[] = [];
  const subject = `rows of ${displayName(name)} belong to no tenant`;
  if (shared > 0 && !copiedToAll)
    warnings.push(`${shared} ${subject}, and go only to the tenants whose rows refer to them.`);
  if (left > 0) {
    const advice = handling === 'follows' ? '' : ' Name the table in copyTables to give them to every tenant.';
    warnings.push(`${left} ${subject}, and are not imported.${advice}`);
  }
  return warnings;
}

/**
 * A valid tenant code for a routing value. It is deterministic, so that a second import finds the tenant that the first
 * created.
 */
function codeFor(value: string): string {
  const key = fold(value);
  if (/^[a-z][a-z0-9_-]{1,49}$/.test(key)) return key;
  if (/^[a-z0-9_-]{1,43}$/.test(key)) return `tenant-${key}`;
  return `tenant-${(key.match(/[a-z0-9]+/g) ?? []).join('-').slice(0, 30)}-${hashToken(key).toString('hex').slice(0, 10)}`;
}

async function groupByTenant(
  control: ControlDb,
  counts: { table: string; value: string; rows: number }[],
  values: string[],
): Promise<Analysis['tenants']> {
  const known = await control.query<{ id: string; code: string }>(
    sql`
      SELECT id, code FROM tenantry.tenants
      WHERE archived_at IS NULL AND (id::text = ANY(${values.map(fold)}) OR code = ANY(${values.map(codeFor)}))`,
    { adHoc: true },
  );
  const byKey = new Map(known.flatMap((tenant) => [[tenant.code, tenant] as const, [tenant.id, tenant] as const]));
  const byCode = new Map<string, Analysis['tenants'][number]>();
  for (const { table, value, rows } of counts) {
    const tenant = byKey.get(fold(value)) ?? byKey.get(codeFor(value));
    const code = tenant?.code ?? codeFor(value);
    const entry = byCode.get(code) ?? { routingValues: [], tenantId: tenant?.id ?? null, code, rows: 0, tables: {} };
    if (!entry.routingValues.includes(value)) entry.routingValues.push(value);
    const before = Object.hasOwn(entry.tables, table) ? (entry.tables[table] ?? 0) : 0;
    byCode.set(code, { ...entry, rows: entry.rows + rows, tables: { ...entry.tables, [table]: before + rows } });
  }
  return [...byCode.values()].sort((first, second) => first.code.localeCompare(second.code));
}
