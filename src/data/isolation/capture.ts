import { setTimeout as pause } from 'node:timers/promises';
import pg from 'pg';
import { codeOf } from '../../platform/core/index.js';
import type { Placement, Stores } from '../../tenancy/stores/index.js';
import { keyOf, type Table } from './tables.js';

const LOCK_NOT_AVAILABLE = '55P03';
const TRIES = 200;

/** Making a trigger waits for the table's writers, so every write that a later snapshot does not see is noted. */
export function startCapture(stores: Stores, home: Placement, tables: Table[]): Promise<void> {
  return stores.asOwner(home, async (client, schema) => {
    for (const table of tables) {
      await alter(
        client,
        `CREATE OR REPLACE TRIGGER ${triggerOf(home)} AFTER INSERT OR UPDATE OR DELETE ON ${schema}.${table.name} FOR EACH ROW
         WHEN (current_setting('tenantry.tenant_id', true) = '${home.id}')
         EXECUTE FUNCTION ${schema}.note_changed_row(${pg.escapeLiteral(keyOf(table, '($1)'))})`,
      );
    }
  });
}

export function stopCapture(stores: Stores, home: Placement): Promise<void> {
  return stores.asOwner(home, async (client, schema) => {
    const { rows } = await client.query<{ name: string }>(
      `SELECT format('%I.%I', $2::text, relname) AS name FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
       WHERE tgname = $1 AND relnamespace = to_regnamespace($2)`,
      [triggerOf(home), schema],
    );
    for (const { name } of rows) await alter(client, `DROP TRIGGER IF EXISTS ${triggerOf(home)} ON ${name}`);
  });
}

function triggerOf({ id }: Placement): string {
  return `move_${id.replaceAll('-', '')}`;
}

/** Requests queue behind a statement that waits for a table's lock, so it never waits long. It tries again instead. */
async function alter(client: pg.Client, statement: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      await client.query(`SET lock_timeout = '100ms'; ${statement}`);
      return;
    } catch (error) {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE || tries === TRIES) throw error;
      await pause(400);
    }
  }
}
