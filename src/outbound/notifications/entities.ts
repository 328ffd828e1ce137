import { column, storeEntity } from '../../platform/database/index.js';

export const PROVIDERS = ['in_app', 'email', 'slack'] as const;

export type ProviderName = (typeof PROVIDERS)[number];

export const NotificationSettingsEntity = storeEntity('notification_settings', [], {
  defaultProvider: column.text<ProviderName>(),
  /** Whether the admins are notified of each new alert. */
  alerts: column.boolean(),
  sealedSlackUrl: column.text().nullable(),
});

export const NotificationEntity = storeEntity('notifications', ['userId', 'id'], {
  userId: column.uuid(),
  id: column.uuid(),
  /** A notice that comes again under this name is not added again. */
  once: column.text(),
  title: column.text(),
  message: column.text(),
  readAt: column.timestamptz().nullable(),
  createdAt: column.timestamptz(),
});
