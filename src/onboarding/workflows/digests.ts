// Runs that are to notify the admins gather at that step, and one notice goes for all of them once no more arrive.
import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, HOUR, MINUTE } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { fill } from '../templates/index.js';
import type { Scene, Turn } from './effects.js';
import type { StepOf } from './steps.js';

/** The quiet that a digest waits for doubles with each one, so that a trickle of users is no flood of notices. */
const FIRST_QUIET_SECONDS = 2;
const LONGEST_QUIET_SECONDS = 15 * MINUTE;
const LONGEST_WAIT_SECONDS = HOUR;

export const NAMED_IN_DIGEST = 10;

export interface Gathering {
  versionId: string;
  position: number;
  count: number;
  lastId: string;
  dueAt: Date;
}

const streakAt = (now: Date): Sql =>
  sql`CASE WHEN digested_at > ${addSeconds(now, -HOUR)} THEN digest_streak ELSE 0 END`;

export function listGatherings(db: StoreDb, now: Date): Promise<Gathering[]> {
  const quiet = sql`
    SELECT least(${FIRST_QUIET_SECONDS} * 2 ^ least(${streakAt(now)}, 20), ${LONGEST_QUIET_SECONDS})
    FROM workflow_versions WHERE id = version_id`;
  return db.query(sql`
    SELECT version_id AS "versionId", position, count(*)::int, max(id::text) AS "lastId",
           least(max(due_at) + make_interval(secs => (${quiet})), min(due_at) + make_interval(secs => ${LONGEST_WAIT_SECONDS})) AS "dueAt"
    FROM workflow_runs WHERE status = 'gathering' GROUP BY version_id, position`);
}

export function membersOf({ versionId, position }: Gathering): Sql {
  return sql`status = 'gathering' AND version_id = ${versionId} AND position = ${position}`;
}

export function noteDigest(change: StoreChange, { versionId }: Gathering): void {
  change.send(sql`
    UPDATE workflow_versions SET digest_streak = ${streakAt(change.now)} + 1, digested_at = ${change.now} WHERE id = ${versionId}`);
}

/** `turns` are the first few of the gathering. */
export function wordDigest(
  { workflow }: Scene,
  step: StepOf<'notify'>,
  { count, lastId, position }: Gathering,
  turns: Turn[],
): { once: string; title: string; message: string } {
  const lines = turns.map(({ run, values }) =>
    step.message ? fill(step.message, values) : [run.event.type, values.name].filter(Boolean).join(': '),
  );
  const more = count > turns.length ? [`And ${count - turns.length} more.`] : [];
  const title = step.title && turns[0] ? fill(step.title, turns[0].values) : workflow.name;
  return {
    once: `digest ${lastId} ${position}`,
    title: count > 1 ? `${title} (${count})` : title,
    message: [...lines, ...more].join('\n\n'),
  };
}
