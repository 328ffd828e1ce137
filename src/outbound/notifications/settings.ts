import sql from 'sql-template-tag';
import type { StoreDb } from '../../platform/database/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { ProviderName } from './providers.js';

export interface Settings {
  defaultProvider: ProviderName;
  /** Whether the admins are notified of each new alert. */
  alerts: boolean;
  sealedSlackUrl: string | null;
}

export async function readSettings(db: StoreDb): Promise<Settings> {
  const [settings] = await db.query<Settings>(sql`
    SELECT default_provider AS "defaultProvider", alerts, sealed_slack_url AS "sealedSlackUrl" FROM notification_settings`);
  return settings ?? { defaultProvider: 'in_app', alerts: false, sealedSlackUrl: null };
}

export function saveSettings(change: StoreChange, { defaultProvider, alerts, sealedSlackUrl }: Settings): void {
  const columns = sql`default_provider, alerts, sealed_slack_url`;
  const values = sql`${defaultProvider}, ${alerts}, ${sealedSlackUrl}`;
  change.send(sql`
    INSERT INTO notification_settings (${columns}) VALUES (${values})
    ON CONFLICT (tenant_id) DO UPDATE SET (${columns}) = (${values})`);
}
