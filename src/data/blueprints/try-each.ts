import pg from 'pg';
import type { Definition } from './read-schema.js';

/** One may depend on a later one, so those that fail are tried again while any other succeeds. */
export async function tryEach(
  scratch: pg.Client,
  definitions: Definition[],
): Promise<{ made: string[]; warnings: string[] }> {
  const made: string[] = [];
  for (let waiting = definitions; ;) {
    const failures: (Definition & { reason: string })[] = [];
    for (const definition of waiting) {
      await scratch.query('SAVEPOINT attempt');
      try {
        await scratch.query(`${definition.sql}; RELEASE attempt`);
        made.push(definition.sql);
      } catch (error) {
        if (!(error instanceof pg.DatabaseError)) throw error;
        await scratch.query('ROLLBACK TO attempt; RELEASE attempt');
        failures.push({ ...definition, reason: error.message });
      }
    }
    if (failures.length === waiting.length)
      return { made, warnings: failures.map(({ label, reason }) => `Not carried over: the ${label} (${reason}).`) };
    waiting = failures;
  }
}
