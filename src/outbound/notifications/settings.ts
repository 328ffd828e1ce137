import sql from 'sql-template-tag';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import { NotificationSettingsEntity } from './entities.js';

const COLUMNS = columnsOf(NotificationSettingsEntity, ['defaultProvider', 'alerts', 'sealedSlackUrl']);

export type Settings = RowOf<typeof COLUMNS>;

export async function readSettings(db: StoreDb): Promise<Settings> {
  const [settings] = await db.query(sql`SELECT ${COLUMNS} FROM notification_settings`);
  return settings ?? { defaultProvider: 'in_app', alerts: false, sealedSlackUrl: null };
}

export function saveSettings(change: StoreChange, { defaultProvider, alerts, sealedSlackUrl }: Settings): void {
  const columns = sql`default_provider, alerts, sealed_slack_url`;
  const values = sql`${defaultProvider}, ${alerts}, ${sealedSlackUrl}`;
  change.send(sql`
    INSERT INTO notification_settings (${columns}) VALUES (${values})
    ON CONFLICT (tenant_id) DO UPDATE SET (${columns}) = (${values})`);
}
