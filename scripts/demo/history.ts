import { findInstallation, withDatabases } from '../../src/app/maintenance/index.js';
import { storeUsage } from '../../src/commerce/metering/index.js';
import { addSeconds, DAY, newId } from '../../src/platform/core/index.js';
import type { Customer } from './customers.js';

/** The API cannot date usage back, so a month of it is written to the local database. */
export function addHistory(customers: Customer[]): Promise<void> {
  const { config, vault } = findInstallation();
  return withDatabases(config, { vault, allowAttach: true }, ({ control }) =>
    control.transaction(async (db) => {
      for (const { id: tenantId, callsADay } of customers) {
        for (let back = 1; back < 30; back++) {
          const timestamp = addSeconds(new Date(), -back * DAY);
          const weekend = timestamp.getUTCDay() % 6 === 0 ? 0.35 : 1;
          const calls = callsADay * weekend * (1 - back / 80) * (0.85 + Math.random() * 0.3);
          const events = [
            [calls, 200],
            [calls * Math.random() * 0.02, 500],
          ].map(([value = 0, status = 0]) => ({
            id: newId(),
            tenantId,
            metric: 'api_call' as const,
            value: Math.round(value),
            endpoint: 'GET /projects',
            status,
            idempotencyKey: null,
            timestamp,
          }));
          storeUsage(db, tenantId, events, timestamp);
        }
      }
    }),
  );
}
