import sql, { type Sql } from 'sql-template-tag';
import { addSeconds, DAY } from '../../platform/core/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { LIVE, WorkflowRunEntity } from './entities.js';

const RETRY_SECONDS = [2, 10, 60, 300];
const RETENTION_DAYS = 90;

const COLUMNS = columnsOf(WorkflowRunEntity, [
  'id',
  'workflowId',
  'versionId',
  'userId',
  'event',
  'status',
  'position',
  'doneAt',
  'attempts',
  'error',
  'dueAt',
  'createdAt',
  'updatedAt',
]);

export type Run = RowOf<typeof COLUMNS>;

/**
 * `|| ''` keeps the planner off the index on status, so that it uses the more selective condition that this is combined
 * with.
 */
const IS_LIVE = sql`status || '' = ANY(${LIVE})`;

export function findRuns(db: StoreDb, where: Sql): Promise<Run[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM workflow_runs WHERE ${where}`);
}

/** The condition that matches those of these runs that have not advanced or ended since they were read. */
export function stillAt(position: number, runs: Run[]): Sql {
  return sql`id = ANY(${runs.map(({ id }) => id)}) AND position = ${position} AND ${IS_LIVE}`;
}

/**
 * Returns the ids of the runs that advanced. `due_at` is not changed, so runs finish in the order in which they
 * started.
 */
export async function advance(change: StoreChange, which: Sql, stepCount: number): Promise<Set<string>> {
  const moved = await change.query<{ id: string }>(sql`
    UPDATE workflow_runs
    SET position = position + 1, done_at = done_at || ${change.now}::timestamptz, attempts = 0, error = NULL,
        status = CASE position + 1 WHEN ${stepCount} THEN 'completed' ELSE 'in_progress' END, updated_at = ${change.now}
    WHERE ${which} RETURNING id`);
  return new Set(moved.map(({ id }) => id));
}

export function suspendUntil(change: StoreChange, which: Sql, status: 'delayed' | 'gathering', dueAt: Date): void {
  change.send(
    sql`UPDATE workflow_runs SET status = ${status}, due_at = ${dueAt}, updated_at = ${change.now} WHERE ${which}`,
  );
}

/** Postpones every run that is waiting for this step, without counting an attempt. */
export function postponeStep(change: StoreChange, { versionId, position }: Run, seconds: number): void {
  const until = addSeconds(change.now, seconds);
  change.send(sql`
    UPDATE workflow_runs SET due_at = ${until}
    WHERE status = 'in_progress' AND due_at < ${until} AND version_id = ${versionId} AND position = ${position}`);
}

/** Schedules the next attempt. True if a run has used up its attempts. */
export async function recordFailure(change: StoreChange, which: Sql, error: string): Promise<boolean> {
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

export function restartRuns(change: StoreChange, which: Sql): void {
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
