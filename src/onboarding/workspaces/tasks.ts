import sql from 'sql-template-tag';
import { lockActive } from '../../identity/directory/index.js';
import { newIdForEachRow, notFound } from '../../platform/core/index.js';
import type { StoreDb } from '../../platform/database/index.js';
import { pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';

export const PRIORITIES = ['low', 'medium', 'high'] as const;

export interface Task {
  id: string;
  userId: string;
  title: string;
  description: string | null;
  priority: (typeof PRIORITIES)[number];
  completed: boolean;
  completedAt: Date | null;
  createdAt: Date;
}

const COLUMNS = sql`
  id, user_id AS "userId", title, description, priority, completed_at IS NOT NULL AS completed,
  completed_at AS "completedAt", created_at AS "createdAt"`;

export function createTasks(
  change: StoreChange,
  tasks: Pick<Task, 'userId' | 'title' | 'description' | 'priority'>[],
): void {
  change.send(sql`
    INSERT INTO tasks (user_id, id, title, description, priority, created_at)
    SELECT "userId", ${newIdForEachRow()}, title, description, priority, ${change.now}
    FROM json_to_recordset(${JSON.stringify(tasks)}) AS given ("userId" uuid, title text, description text, priority text)
    WHERE "userId" IN (${lockActive(tasks.map(({ userId }) => userId))})`);
}

export async function listTasks(db: StoreDb, userId: string, page: PageQuery): Promise<Page<Task>> {
  const tasks = await db.query<Task>(
    sql`SELECT ${COLUMNS} FROM tasks WHERE user_id = ${userId} AND ${pageWindow('id', page)}`,
  );
  return toPage(tasks, page);
}

export async function completeTask(change: StoreChange, userId: string, id: string): Promise<Task> {
  const [task] = await change.query<Task>(sql`
    UPDATE tasks SET completed_at = coalesce(completed_at, ${change.now}) WHERE user_id = ${userId} AND id = ${id}
    RETURNING ${COLUMNS}`);
  if (!task) throw notFound('task');
  return task;
}
