// Runs that notify the admins wait at that step with the status `gathering`. Once no more have arrived for a while, one
// digest is sent for all of them.
import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, HOUR, MINUTE } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { fill } from '../templates/index.js';
import type { WorkflowContext } from './effects.js';
import type { StepInput } from './step-inputs.js';
import type { StepOf } from './steps.js';

/**
 * The quiet period before a digest doubles after each one, so that a trickle of users does not cause a flood of
 * notices.
 */
const FIRST_QUIET_SECONDS = 2;
const LONGEST_QUIET_SECONDS = 15 * MINUTE;
const LONGEST_WAIT_SECONDS = HOUR;

export const NAMED_IN_DIGEST = 10;

export interface PendingDigest {
  versionId: string;
  position: number;
  count: number;
  lastId: string;
  dueAt: Date;
}

const streakAt = (now: Date): Sql =>
  sql`CASE WHEN digested_at > ${addSeconds(now, -HOUR)} THEN digest_streak ELSE 0 END`;

export function listPendingDigests(db: StoreDb, now: Date): Promise<PendingDigest[]> {
  const quiet = sql`
    SELECT least(${FIRST_QUIET_SECONDS} * 2 ^ least(${streakAt(now)}, 20), ${LONGEST_QUIET_SECONDS})
    FROM workflow_versions WHERE id = version_id`;
  return db.query(sql`
    SELECT version_id AS "versionId", position, count(*)::int, max(id::text) AS "lastId",
           least(max(due_at) + make_interval(secs => (${quiet})), min(due_at) + make_interval(secs => ${LONGEST_WAIT_SECONDS})) AS "dueAt"
    FROM workflow_runs WHERE status = 'gathering' GROUP BY version_id, position`);
}

export function runsInDigest({ versionId, position }: PendingDigest): Sql {
  return sql`status = 'gathering' AND version_id = ${versionId} AND position = ${position}`;
}

export function recordDigestSent(change: StoreChange, { versionId }: PendingDigest): void {
  change.send(sql`
    UPDATE workflow_versions SET digest_streak = ${streakAt(change.now)} + 1, digested_at = ${change.now} WHERE id = ${versionId}`);
}

/** `inputs` are the first few runs of the digest, which it lists by name. */
export function composeDigest(
  { workflow }: WorkflowContext,
  step: StepOf<'notify'>,
  { count, lastId, position }: PendingDigest,
  inputs: StepInput[],
): { once: string; title: string; message: string } {
  const lines = inputs.map(({ run, values }) =>
    step.message ? fill(step.message, values) : [run.event.type, values.name].filter(Boolean).join(': '),
  );
  const more = count > inputs.length ? [`And ${count - inputs.length} more.`] : [];
  const title = step.title && inputs[0] ? fill(step.title, inputs[0].values) : workflow.name;
  return {
    once: `digest ${lastId} ${position}`,
    title: count > 1 ? `${title} (${count})` : title,
    message: [...lines, ...more].join('\n\n'),
  };
}
