import { columnEraser } from '../../platform/erasure/index.js';
import { TaskEntity, WorkspaceEntity } from './entities.js';

/** The person's own workspace and tasks went with their user. These are their colleagues'. */
export const workspaceErasers = [
  columnEraser(WorkspaceEntity, ['name']),
  columnEraser(TaskEntity, ['title', 'description']),
];
