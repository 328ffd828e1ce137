import sql, { type Sql } from 'sql-template-tag';
import { notFound } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { RunStatus } from '../../platform/jobs/index.js';
import type { IsolationLevel, Placement } from '../../tenancy/stores/index.js';

/** In order. From `cleaning_up` on, the tenant is served from the target. */
export const STAGES = [
  'waiting',
  'preparing',
  'copying',
  'catching_up',
  'verifying',
  'switching',
  'cleaning_up',
  'done',
] as const;
export type Stage = (typeof STAGES)[number];

export interface Move {
  id: string;
  tenantId: string;
  fromLevel: IsolationLevel;
  fromServerId: string | null;
  toLevel: IsolationLevel;
  toServerId: string | null;
  status: RunStatus;
  stage: Stage;
  rowsCopied: number;
  rowsTotal: number;
  starts: number;
  error: string | null;
  createdAt: Date;
  finishedAt: Date | null;
}

export function findMoves(control: ControlDb, where: Sql): Promise<Move[]> {
  return control.query(sql`
    SELECT id, tenant_id AS "tenantId", from_level AS "fromLevel", from_server_id AS "fromServerId", to_level AS "toLevel",
           to_server_id AS "toServerId", status, stage, rows_copied::float8 AS "rowsCopied", rows_total::float8 AS "rowsTotal",
           starts, error, created_at AS "createdAt", finished_at AS "finishedAt"
    FROM tenantry.moves WHERE ${where}`);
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
