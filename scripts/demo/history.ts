import { findInstallation, withDatabases } from '../../src/app/maintenance/index.js';
import { storeUsage } from '../../src/commerce/metering/index.js';
import { addSeconds, DAY, newId } from '../../src/platform/core/index.js';
import type { Customer } from './customers.js';

/** The API cannot backdate usage, so a month of it is written straight to the local database. */
export function addHistory(customers: Customer[]): Promise<void> {
  const { config, vault } = findInstallation();
  return withDatabases(config, { vault, allowAttach: true }, ({ control }) =>
    control.transaction(async (db) => {
      for (const { id: tenantId, callsADay } of customers) {
        for (let daysAgo = 1; daysAgo < 30; daysAgo++) {
          const timestamp = addSeconds(new Date(), -daysAgo * DAY);
          const weekend = timestamp.getUTCDay() % 6 === 0 ? 0.35 : 1;
          const calls = callsADay * weekend * (1 - daysAgo / 80) * (0.85 + Math.random() * 0.3);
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
