import pg from 'pg';
import type { Definition } from './read-schema.js';

/**
 * Runs each definition that can be run. One may depend on a later one, so the failures are retried until a pass makes
 * no progress.
 */
export async function tryEach(
  scratch: pg.Client,
  definitions: Definition[],
): Promise<{ statements: string[]; warnings: string[] }> {
  const statements: string[] = [];
  for (let waiting = definitions; ;) {
    const failures: (Definition & { reason: string })[] = [];
    for (const definition of waiting) {
      await scratch.query('SAVEPOINT attempt');
      try {
        await scratch.query(`${definition.sql}; RELEASE attempt`);
        statements.push(definition.sql);
      } catch (error) {
        if (!(error instanceof pg.DatabaseError)) throw error;
        await scratch.query('ROLLBACK TO attempt; RELEASE attempt');
        failures.push({ ...definition, reason: error.message });
      }
    }
    if (failures.length === waiting.length)
      return {
        statements,
        warnings: failures.map(({ label, reason }) => `Not carried over: the ${label} (${reason}).`),
      };
    waiting = failures;
  }
}
