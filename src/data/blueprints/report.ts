import { z } from 'zod';
import { analysisOutput } from './analysis.js';
import type { LoadedTable } from './merge.js';
import { displayName } from './survey.js';

const conflictOutput = z.object({
  tenantId: z.string(),
  tenantCode: z.string(),
  table: z.string(),
  rowsDiffering: z.number().describe("Not imported: a row with other content has their key in the tenant's database."),
  rowsHeldBack: z.number().describe('Not imported: they refer to a row that differs or is held back.'),
});

export const reportOutput = analysisOutput.extend({ conflicts: z.array(conflictOutput).default([]) });

export type Report = z.output<typeof reportOutput>;
type Conflict = z.output<typeof conflictOutput>;

/**
 * Adds a tenant's conflicts to the report, or returns undefined if it has none. A resumed import may load a tenant
 * again, so its earlier conflicts are replaced.
 */
export function withConflicts(report: Report, tenantId: string, tables: LoadedTable[]): Report | undefined {
  const clashing = tables.filter(({ differing, heldBack }) => differing + heldBack > 0);
  if (clashing.length === 0) return undefined;
  const tenantCode = report.tenants.find((tenant) => tenant.tenantId === tenantId)?.code ?? tenantId;
  const conflicts = clashing.map(({ name, differing, heldBack }) => ({
    tenantId,
    tenantCode,
    table: displayName(name),
    rowsDiffering: differing,
    rowsHeldBack: heldBack,
  }));
  return {
    ...report,
    conflicts: [...report.conflicts.filter((conflict) => conflict.tenantId !== tenantId), ...conflicts],
    warnings: [...new Set([...report.warnings, ...conflicts.flatMap(warnOf)])],
  };
}

function warnOf({ tenantCode, table, rowsDiffering, rowsHeldBack }: Conflict): string[] {
  const warning = (rows: number, reason: string): string[] =>
    rows > 0 ? [`${rows} rows of ${table} were not imported for ${tenantCode}: ${reason}.`] : [];
  return [
    ...warning(rowsDiffering, 'its database has rows with the same key and different content'),
    ...warning(rowsHeldBack, 'they refer to rows that were not, and could have been attached to unrelated ones'),
  ];
}
