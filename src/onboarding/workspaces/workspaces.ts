import sql from 'sql-template-tag';
import { lockActive } from '../../identity/directory/index.js';
import { newIdForEachRow, notFound } from '../../platform/core/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { WorkspaceEntity } from './entities.js';

const COLUMNS = columnsOf(WorkspaceEntity, ['id', 'userId', 'name', 'createdAt']);

export type Workspace = RowOf<typeof COLUMNS>;

/** A user who already has a workspace keeps it. */
export function createWorkspaces(change: StoreChange, workspaces: Pick<Workspace, 'userId' | 'name'>[]): void {
  change.send(sql`
    INSERT INTO workspaces (user_id, id, name, created_at)
    SELECT "userId", ${newIdForEachRow()}, name, ${change.now}
    FROM json_to_recordset(${JSON.stringify(workspaces)}) AS given ("userId" uuid, name text)
    WHERE "userId" IN (${lockActive(workspaces.map(({ userId }) => userId))})
    ON CONFLICT DO NOTHING`);
}

export async function readWorkspace(db: StoreDb, userId: string): Promise<Workspace> {
  const [workspace] = await db.query(sql`SELECT ${COLUMNS} FROM workspaces WHERE user_id = ${userId}`);
  if (!workspace) throw notFound('workspace');
  return workspace;
}
