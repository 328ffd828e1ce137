import type pg from 'pg';

/** Names are quoted. */
export interface Policy {
  name: string;
  table: string;
  permissive: boolean;
  /** Row security is on for its table. */
  enforced: boolean;
}

export async function listPolicies(client: pg.Client): Promise<Policy[]> {
  const { rows } = await client.query<Policy>(`
    SELECT quote_ident(polname) AS name, polrelid::regclass::text AS table, polpermissive AS permissive, relrowsecurity AS enforced
    FROM pg_policy JOIN pg_class ON pg_class.oid = polrelid ORDER BY 2, 1`);
  return rows;
}

/**
 * Warns of the policies that were dropped with a column. Row security without a permissive policy hides every row, so
 * such a table is repaired.
 */
export async function repairRowSecurity(
  client: pg.Client,
  before: Policy[],
): Promise<{ statements: string[]; warnings: string[] }> {
  const after = await listPolicies(client);
  const lost = before.filter(({ name, table }) => !after.some((each) => each.name === name && each.table === table));
  const statements: string[] = [];
  const warnings = lost.map(
    ({ name, table }) => `Not carried over: the policy ${name} on ${table} (it depends on the dropped column).`,
  );
  const lostByTable = new Map(lost.filter(({ enforced }) => enforced).map((policy) => [policy.table, policy]));
  for (const { name, table } of lostByTable.values()) {
    const remaining = after.filter((policy) => policy.table === table);
    const lostPermissive = lost.some((policy) => policy.table === table && policy.permissive);
    if (remaining.length === 0) {
      statements.push(`ALTER TABLE ${table} NO FORCE ROW LEVEL SECURITY, DISABLE ROW LEVEL SECURITY`);
      warnings.push(`Row security is turned off on ${table}, which has no policy left.`);
    } else if (lostPermissive && !remaining.some(({ permissive }) => permissive)) {
      statements.push(`CREATE POLICY ${name} ON ${table} USING (true)`);
      warnings.push(`Only restrictive policies are left on ${table}, so ${name} now admits every row that they do.`);
    }
  }
  return { statements, warnings };
}
