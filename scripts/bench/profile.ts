import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { withConnection } from '../../src/platform/database/index.js';
import { rounded } from './measure.js';
import type { Tenantry } from './servers.js';
import { syncRates } from './sync.js';

/** For each component, the CPU microseconds of each of its threads, by the thread's folder in /proc. */
type Times = Record<string, Map<string, number>>;

function timesOf(folders: string[]): Map<string, number> {
  const existing = folders.filter((folder) => existsSync(`${folder}/schedstat`));
  return new Map(existing.map((folder) => [folder, parseInt(readFileSync(`${folder}/schedstat`, 'utf8')) / 1000]));
}

/** Where the processor's time goes in each step of a sync. It needs Linux, and PostgreSQL on the same machine. */
export function measureProfile({ pid, databaseUrl, newTenant }: Tenantry): Promise<void> {
  return withConnection(databaseUrl, async (postgres) => {
    const read = async (): Promise<Times> => {
      const { rows } = await postgres.query<{ pid: number }>('SELECT pid FROM pg_stat_activity');
      const others = readdirSync(`/proc/${pid}/task`).filter((thread) => thread !== String(pid));
      return {
        "Node's main thread": timesOf([`/proc/${pid}/task/${pid}`]),
        'its compiler and collector': timesOf(others.map((thread) => `/proc/${pid}/task/${thread}`)),
        PostgreSQL: timesOf(rows.map((row) => `/proc/${row.pid}`)),
        'the load': timesOf(['/proc/self']),
      };
    };
    const { scim } = await newTenant();
    const table: Record<string, Record<string, number>> = {};
    let before = await read();
    await syncRates(scim, async (step, requests) => {
      const after = await read();
      for (const [who, times] of Object.entries(after)) {
        const spent = [...times].reduce((sum, [folder, time]) => sum + time - (before[who]?.get(folder) ?? 0), 0);
        table[who] = { ...table[who], [step]: rounded(spent / requests) };
      }
      before = after;
    });
    console.log('\nMicroseconds of processor time for a request');
    console.table(table);
  });
}
