import { setTimeout as pause } from 'node:timers/promises';
import sql, { raw, type Sql } from 'sql-template-tag';
import { inSlices, mapPausably, type JsonObject } from '../core/index.js';
import { ERASED, eraseFromJson, mentions, type Eraser, type Erasure } from '../erasure/index.js';
import { JOB_SCHEMA } from './jobs.js';

const LONGEST_WAIT_MS = 6000;
const POLL_MS = 25;
/** graphile-worker's public view has no payload, and its functions change none. */
const JOBS = raw(`${JOB_SCHEMA}._private_jobs`);

/**
 * Erases a person from the payloads and errors of a tenant's jobs. A job that is running has its payload in memory, so
 * this then waits for those, and the erasers that follow find what they wrote. `alsoOf` is for jobs whose payload has no
 * `tenantId`.
 */
export function jobEraser(alsoOf: (tenantId: string) => Sql): Eraser {
  const ofTenant = (tenantId: string): Sql => sql`(payload ->> 'tenantId' = ${tenantId} OR ${alsoOf(tenantId)})`;
  return {
    tables: [`${JOB_SCHEMA}._private_jobs`],
    async erase(erasure) {
      await rewriteJobs(erasure, ofTenant(erasure.tenantId));
      await waitForRunningJobs(erasure, ofTenant(erasure.tenantId));
      await rewriteJobs(erasure, ofTenant(erasure.tenantId));
    },
  };
}

function rewriteJobs({ tenantId, inControl, person }: Erasure, which: Sql): Promise<void> {
  return inControl(async (db) => {
    const jobs = await db.query<{ id: string; payload: JsonObject; error: string | null }>(sql`
      SELECT id, payload, last_error AS error FROM ${JOBS}
      WHERE ${mentions(sql`payload, last_error`, person.pattern)} AND ${which} ORDER BY id FOR UPDATE`);
    const rewrite = (stored: (typeof jobs)[number]): void => {
      // A request's origin is the person's too.
      const origin = person.hasLogin(stored.payload.email) && {
        email: ERASED,
        origin: { ipAddress: null, userAgent: null },
      };
      const payload = { ...eraseFromJson(person, stored.payload), ...origin };
      const error = stored.error && person.eraseFrom(stored.error);
      db.send(sql`UPDATE ${JOBS} SET payload = ${payload}, last_error = ${error} WHERE id = ${stored.id}`);
    };
    await inSlices(tenantId, mapPausably(jobs, rewrite));
  });
}

async function waitForRunningJobs({ inControl }: Erasure, which: Sql): Promise<void> {
  const listRunning = async (): Promise<string[]> => {
    const jobs = await inControl((db) =>
      db.query<{ run: string }>(
        sql`SELECT concat(id, ' ', locked_at) AS run FROM ${JOBS} WHERE locked_at IS NOT NULL AND ${which}`,
      ),
    );
    return jobs.map(({ run }) => run);
  };
  const deadline = performance.now() + LONGEST_WAIT_MS;
  for (let running = await listRunning(); running.length > 0 && performance.now() < deadline;) {
    await pause(POLL_MS);
    const still = await listRunning();
    running = running.filter((run) => still.includes(run));
  }
}
