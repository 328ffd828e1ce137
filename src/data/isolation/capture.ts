import { setTimeout as pause } from 'node:timers/promises';
import pg from 'pg';
import { codeOf } from '../../platform/core/index.js';
import type { Placement, Stores } from '../../tenancy/stores/index.js';
import { keyOf, type Table } from './tables.js';

const LOCK_NOT_AVAILABLE = '55P03';
const MAX_TRIES = 200;

/**
 * Adds triggers that record the keys of the tenant's changed rows in `changed_rows`. Creating a trigger waits for the
 * table's writers, so every write is either in a later snapshot or recorded.
 */
export function startCapture(stores: Stores, placement: Placement, tables: Table[]): Promise<void> {
  return stores.asOwner(placement, async (client, schema) => {
    for (const table of tables) {
      await alter(
        client,
        `CREATE OR REPLACE TRIGGER ${triggerOf(placement)} AFTER INSERT OR UPDATE OR DELETE ON ${schema}.${table.name} FOR EACH ROW
         WHEN (current_setting('tenantry.tenant_id', true) = '${placement.id}')
         EXECUTE FUNCTION ${schema}.note_changed_row(${pg.escapeLiteral(keyOf(table, '($1)'))})`,
      );
    }
  });
}

export function stopCapture(stores: Stores, placement: Placement): Promise<void> {
  return stores.asOwner(placement, async (client, schema) => {
    const { rows } = await client.query<{ name: string }>(
      `SELECT format('%I.%I', $2::text, relname) AS name FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
       WHERE tgname = $1 AND relnamespace = to_regnamespace($2)`,
      [triggerOf(placement), schema],
    );
    for (const { name } of rows) await alter(client, `DROP TRIGGER IF EXISTS ${triggerOf(placement)} ON ${name}`);
  });
}

function triggerOf({ id }: Placement): string {
  return `move_${id.replaceAll('-', '')}`;
}

/** Requests queue behind a statement that waits for a table lock, so this waits only briefly and then retries. */
async function alter(client: pg.Client, statement: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      await client.query(`SET lock_timeout = '100ms'; ${statement}`);
      return;
    } catch (error) {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE || tries === MAX_TRIES) throw error;
      await pause(400);
    }
  }
}
