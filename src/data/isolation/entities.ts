import type { JsonObject } from '../../platform/core/index.js';
import { column, controlEntity, storeEntity } from '../../platform/database/index.js';
import type { RunStatus } from '../../platform/jobs/index.js';
import type { IsolationLevel } from '../../tenancy/stores/index.js';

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

export const MoveEntity = controlEntity('moves', ['id'], {
  id: column.uuid(),
  tenantId: column.uuid(),
  fromLevel: column.text<IsolationLevel>(),
  fromServerId: column.uuid().nullable(),
  toLevel: column.text<IsolationLevel>(),
  toServerId: column.uuid().nullable(),
  status: column.text<RunStatus>(),
  stage: column.text<Stage>(),
  rowsCopied: column.bigint(),
  rowsTotal: column.bigint(),
  starts: column.integer(),
  error: column.text().nullable(),
  createdAt: column.timestamptz(),
  finishedAt: column.timestamptz().nullable(),
});

/** While a tenant moves, triggers note here the key of each row that changes. */
export const ChangedRowEntity = storeEntity('changed_rows', ['id'], {
  id: column.bigint(),
  tableName: column.text(),
  key: column.jsonb<JsonObject>(),
});

/** From what size each level is advised. */
export type Thresholds = Record<
  Exclude<IsolationLevel, 'shared_schema'>,
  { users: number; storageGb: number; requestRate: number }
>;

export const ThresholdsEntity = controlEntity('isolation_thresholds', ['onlyRow'], {
  onlyRow: column.boolean(),
  thresholds: column.jsonb<Thresholds>(),
});
