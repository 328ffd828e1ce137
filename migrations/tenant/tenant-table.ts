const CURRENT_TENANT = `current_setting('tenantry.tenant_id')::uuid`;

/**
 * The one way to make a tenant table: it gets `tenant_id`, first in its key, and forced row security.
 *
 * The policy's subquery and `n_distinct` keep the planner from judging a tenant by statistics. It would take a tenant
 * that it has not seen yet for an empty one, and then any index that starts with `tenant_id` looks as good as the right one.
 */
export function tenantTable(name: string, key: string[], columns: string): string {
  return `
    CREATE TABLE ${name} (
      tenant_id uuid NOT NULL DEFAULT ${CURRENT_TENANT},
      ${columns},
      PRIMARY KEY (${['tenant_id', ...key].join(', ')})
    );
    ALTER TABLE ${name}
      ENABLE ROW LEVEL SECURITY,
      FORCE ROW LEVEL SECURITY,
      ALTER tenant_id SET (n_distinct = 1);
    CREATE POLICY own_rows ON ${name} USING (tenant_id = (SELECT ${CURRENT_TENANT}));`;
}

/** The column of a row that goes when its user does. */
export const OWNED_BY_USER = `
  user_id uuid NOT NULL,
  FOREIGN KEY (tenant_id, user_id) REFERENCES users ON DELETE CASCADE`;
