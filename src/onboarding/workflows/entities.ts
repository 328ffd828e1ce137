import { column, storeEntity } from '../../platform/database/index.js';
import { createdByColumn } from '../../tenancy/api-auth/index.js';
import type { Event, EventType, Filters } from '../../tenancy/events/index.js';
import type { Step } from './steps.js';

/**
 * `delayed` waits for a delay step to end, and `gathering` for a digest to be sent. The API shows both as `waiting`.
 */
export const LIVE = ['in_progress', 'delayed', 'gathering'] as const;

export const WorkflowEntity = storeEntity('workflows', ['id'], {
  id: column.uuid(),
  name: column.text(),
  trigger: column.text<EventType>(),
  filters: column.json<Filters>(),
  /** Steps are stored as immutable versions, so an edit does not affect runs in progress. */
  versionId: column.uuid(),
  /** Which part of the standard workflow this is, if any. */
  standard: column.text().nullable(),
  sealedSecret: column.text(),
  /** Events from before this time do not trigger it. */
  enabledAt: column.timestamptz().nullable(),
  createdBy: createdByColumn,
  createdAt: column.timestamptz(),
  updatedAt: column.timestamptz(),
});

export const WorkflowVersionEntity = storeEntity('workflow_versions', ['id'], {
  id: column.uuid(),
  steps: column.json<Step[]>(),
  digestStreak: column.integer(),
  digestedAt: column.timestamptz().nullable(),
});

export const WorkflowRunEntity = storeEntity('workflow_runs', ['id'], {
  id: column.uuid(),
  workflowId: column.uuid(),
  versionId: column.uuid(),
  userId: column.uuid().nullable(),
  eventSequence: column.bigint(),
  event: column.json<Pick<Event, 'id' | 'type' | 'actor' | 'data'>>(),
  status: column.text<(typeof LIVE)[number] | 'completed' | 'failed' | 'cancelled'>(),
  /** The number of completed steps. `attempts` and `error` refer to the next one. */
  position: column.integer(),
  doneAt: column.timestamptz().array(),
  attempts: column.integer(),
  error: column.text().nullable(),
  dueAt: column.timestamptz(),
  createdAt: column.timestamptz(),
  updatedAt: column.timestamptz(),
});
