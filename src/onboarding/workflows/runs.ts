import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, DAY } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import type { Event, StoreChange } from '../../tenancy/events/index.js';

/** `delayed` and `gathering` wait for a delay's end and for a digest. The API shows both as `waiting`. */
const LIVE = ['in_progress', 'delayed', 'gathering'] as const;
const RETRY_SECONDS = [2, 10, 60, 300];
const RETENTION_DAYS = 90;

export interface Run {
  id: string;
  workflowId: string;
  versionId: string;
  userId: string | null;
  event: Pick<Event, 'id' | 'type' | 'actor' | 'data'>;
  status: (typeof LIVE)[number] | 'completed' | 'failed' | 'cancelled';
  /** How many steps are done. `attempts` and `error` are those of the next. */
  position: number;
  doneAt: Date[];
  attempts: number;
  error: string | null;
  dueAt: Date;
  createdAt: Date;
  updatedAt: Date;
}

/** No index matches this expression, so that the planner takes the narrower one beside it. */
const IS_LIVE = sql`status || '' = ANY(${LIVE})`;

export function findRuns(db: StoreDb, where: Sql): Promise<Run[]> {
  return db.query(sql`
    SELECT id, workflow_id AS "workflowId", version_id AS "versionId", user_id AS "userId", event, status, position,
           done_at AS "doneAt", attempts, error, due_at AS "dueAt", created_at AS "createdAt", updated_at AS "updatedAt"
    FROM workflow_runs WHERE ${where}`);
}

/** Those of these runs that nobody has moved on or ended since they were read. */
export function stillAt(position: number, runs: Run[]): Sql {
  return sql`id = ANY(${runs.map(({ id }) => id)}) AND position = ${position} AND ${IS_LIVE}`;
}

/** Answers the ids of the runs that it moved. A run keeps its place in the queue, so the first to start end first. */
export async function advance(change: StoreChange, which: Sql, stepCount: number): Promise<Set<string>> {
  const moved = await change.query<{ id: string }>(sql`
    UPDATE workflow_runs
    SET position = position + 1, done_at = done_at || ${change.now}::timestamptz, attempts = 0, error = NULL,
        status = CASE position + 1 WHEN ${stepCount} THEN 'completed' ELSE 'in_progress' END, updated_at = ${change.now}
    WHERE ${which} RETURNING id`);
  return new Set(moved.map(({ id }) => id));
}

export function putOff(change: StoreChange, which: Sql, status: 'delayed' | 'gathering', dueAt: Date): void {
  change.send(
    sql`UPDATE workflow_runs SET status = ${status}, due_at = ${dueAt}, updated_at = ${change.now} WHERE ${which}`,
  );
}

/** Holds back all that wait for this step, without counting an attempt. */
export function holdBack(change: StoreChange, { versionId, position }: Run, seconds: number): void {
  const until = addSeconds(change.now, seconds);
  change.send(sql`
    UPDATE workflow_runs SET due_at = ${until}
    WHERE status = 'in_progress' AND due_at < ${until} AND version_id = ${versionId} AND position = ${position}`);
}

/** Sets the next attempt. True when a run has had its last. */
export async function noteFailure(change: StoreChange, which: Sql, error: string): Promise<boolean> {
  const runs = await change.query<Pick<Run, 'status'>>(sql`
    UPDATE workflow_runs
    SET attempts = attempts + 1, error = ${error}, updated_at = ${change.now},
        status = CASE WHEN attempts >= ${RETRY_SECONDS.length} THEN 'failed' ELSE status END,
        due_at = ${change.now}::timestamptz + make_interval(secs => coalesce((${RETRY_SECONDS}::int[])[attempts + 1], 0))
    WHERE ${which} RETURNING status`);
  return runs.some(({ status }) => status === 'failed');
}

export function cancel(change: StoreChange, which: Sql, reason: string): void {
  change.send(sql`
    UPDATE workflow_runs SET status = 'cancelled', error = ${reason}, updated_at = ${change.now}
    WHERE ${which} AND ${IS_LIVE}`);
}

export function revive(change: StoreChange, which: Sql): void {
  change.send(sql`
    UPDATE workflow_runs SET status = 'in_progress', attempts = 0, error = NULL, due_at = ${change.now}, updated_at = ${change.now}
    WHERE ${which}`);
}

export function expireRuns(change: StoreChange): void {
  change.send(sql`
    DELETE FROM workflow_runs WHERE NOT ${IS_LIVE} AND updated_at < ${addSeconds(change.now, -RETENTION_DAYS * DAY)}`);
  change.send(sql`
    DELETE FROM workflow_versions WHERE id NOT IN (SELECT version_id FROM workflows UNION SELECT version_id FROM workflow_runs)`);
}
