import sql from 'sql-template-tag';
import { columnsOf } from '../../platform/database/index.js';
import { SYSTEM, type Event, type Listener } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { METRICS, SeatCountEntity } from './entities.js';
import { checkLimits, lockUsage } from './limits.js';

function seatDeltaOf({ type, data }: Event): number {
  if (type === 'user.deactivated' || (type === 'user.deleted' && data.active)) return -1;
  return type === 'user.reactivated' || (type === 'user.created' && data.active) ? 1 : 0;
}

/** Keeps the count of active users from their events, so that a sync never counts the whole directory. */
export function seatListener({ transactions }: { transactions: TenantTransactions }): Listener {
  return async (tenantId, events) => {
    const relevant = events.filter(
      (event) => event.sequence !== null && (seatDeltaOf(event) !== 0 || event.type === 'tenant.plan_changed'),
    );
    if (relevant.length === 0) return;
    await transactions.inControl(tenantId, SYSTEM, async (change) => {
      const [{ plan, totals }, [counted]] = await Promise.all([
        lockUsage(change),
        change.query(
          sql`SELECT ${columnsOf(SeatCountEntity, ['sequence'])} FROM tenantry.seat_counts WHERE tenant_id = ${tenantId}`,
        ),
      ]);
      // The relay may pass on an event twice, so skip those that are already counted.
      const fresh = relevant.filter(({ sequence }) => Number(sequence) > (counted?.sequence ?? 0));
      if (fresh.length === 0) return;
      const activeUsers = fresh.reduce((count, event) => count + seatDeltaOf(event), Number(totals.activeUsers));
      change.send(sql`
        INSERT INTO tenantry.seat_counts VALUES (${tenantId}, ${activeUsers}, ${fresh.at(-1)?.sequence})
        ON CONFLICT (tenant_id) DO UPDATE SET active_users = excluded.active_users, sequence = excluded.sequence`);
      const changed = fresh.some(({ type }) => type === 'tenant.plan_changed') ? METRICS : (['seats'] as const);
      await checkLimits(change, plan, { ...totals, activeUsers: String(activeUsers) }, new Set(changed));
    });
  };
}
