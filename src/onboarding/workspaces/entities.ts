import { column, storeEntity } from '../../platform/database/index.js';

export const PRIORITIES = ['low', 'medium', 'high'] as const;

export const WorkspaceEntity = storeEntity('workspaces', ['userId'], {
  userId: column.uuid(),
  id: column.uuid(),
  name: column.text(),
  createdAt: column.timestamptz(),
});

export const TaskEntity = storeEntity('tasks', ['userId', 'id'], {
  userId: column.uuid(),
  id: column.uuid(),
  title: column.text(),
  description: column.text().nullable(),
  priority: column.text<(typeof PRIORITIES)[number]>(),
  completedAt: column.timestamptz().nullable(),
  createdAt: column.timestamptz(),
});
