import { column, controlEntity, storeEntity } from '../../platform/database/index.js';

export interface BrakeSettings {
  enabled: boolean;
  maxPercent: number;
  minUsers: number;
  windowMinutes: number;
}

export const BrakeSettingsEntity = controlEntity('brake_settings', ['tenantId'], {
  tenantId: column.uuid(),
  settings: column.jsonb<Partial<BrakeSettings>>(),
});

export const BrakeStateEntity = storeEntity('brake_state', [], {
  engagedAt: column.timestamptz().nullable(),
  /** After a release the brake is paused for one window, so that it does not stop the provider's retries again. */
  pausedUntil: column.timestamptz().nullable(),
});

export const BrakeRemovalEntity = storeEntity('brake_removals', ['userId'], {
  userId: column.uuid(),
  removedAt: column.timestamptz(),
});
