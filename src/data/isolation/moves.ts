import sql, { type Sql } from 'sql-template-tag';
import { notFound } from '../../platform/core/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { recordControlEvent, type ControlChange } from '../../tenancy/events/index.js';
import type { Placement } from '../../tenancy/stores/index.js';
import { setMoving } from '../../tenancy/tenants/index.js';
import { MoveEntity } from './entities.js';

/** The name of the job, and of the queue in which such jobs run one at a time. */
export const MOVE_JOB = 'move_tenant';

const COLUMNS = columnsOf(MoveEntity, [
  'id',
  'tenantId',
  'fromLevel',
  'fromServerId',
  'toLevel',
  'toServerId',
  'status',
  'stage',
  'rowsCopied',
  'rowsTotal',
  'starts',
  'error',
  'createdAt',
  'finishedAt',
]);

export type Move = RowOf<typeof COLUMNS>;

export function findMoves(control: ControlDb, where: Sql): Promise<Move[]> {
  return control.query(sql`SELECT ${COLUMNS} FROM tenantry.moves WHERE ${where}`);
}

export async function readMove(control: ControlDb, id: string, lock: Sql = sql``): Promise<Move> {
  const [move] = await findMoves(control, sql`id = ${id} ${lock}`);
  if (!move) throw notFound('migration');
  return move;
}

export async function insertMove(
  control: ControlDb,
  id: string,
  from: Placement,
  to: Placement,
  now: Date,
): Promise<Move> {
  await control.query(sql`
    INSERT INTO tenantry.moves (id, tenant_id, from_level, from_server_id, to_level, to_server_id, created_at)
    VALUES (${id}, ${from.id}, ${from.isolationLevel}, ${from.serverId}, ${to.isolationLevel}, ${to.serverId}, ${now})`);
  return readMove(control, id);
}

type Progress = Partial<
  Pick<Move, 'status' | 'stage' | 'rowsCopied' | 'rowsTotal' | 'starts' | 'error' | 'finishedAt'>
>;

export async function updateMove(control: ControlDb, id: string, progress: Progress): Promise<void> {
  const { status, stage, rowsCopied, rowsTotal, starts, error, finishedAt } = progress;
  await control.query(sql`
    UPDATE tenantry.moves SET status = coalesce(${status}, status), stage = coalesce(${stage}, stage),
      rows_copied = coalesce(${rowsCopied}, rows_copied), rows_total = coalesce(${rowsTotal}, rows_total),
      starts = coalesce(${starts}, starts), error = coalesce(${error}, error), finished_at = coalesce(${finishedAt}, finished_at)
    WHERE id = ${id}`);
}

export function placementsOf({ tenantId: id, fromLevel, fromServerId, toLevel, toServerId }: Move): {
  from: Placement;
  to: Placement;
} {
  return {
    from: { id, isolationLevel: fromLevel, serverId: fromServerId },
    to: { id, isolationLevel: toLevel, serverId: toServerId },
  };
}

export function describeMove({ id, fromLevel, toLevel, toServerId }: Move): Record<string, unknown> {
  return { migrationId: id, fromLevel, toLevel, serverId: toServerId };
}

/** A move that has switched is completed, and any other has failed. */
export async function endMove(change: ControlChange, move: Move): Promise<void> {
  const { error } = move;
  const switched = move.stage === 'cleaning_up';
  await setMoving(change, false);
  await updateMove(change, move.id, {
    ...(switched ? { status: 'completed', stage: 'done' } : { status: 'failed' }),
    error,
    finishedAt: change.now,
  });
  recordControlEvent(change, switched ? 'isolation.migration_completed' : 'isolation.migration_failed', {
    ...describeMove(move),
    error,
  });
}
