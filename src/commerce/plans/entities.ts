import { column, controlEntity } from '../../platform/database/index.js';

export const PlanEntity = controlEntity('plans', ['name'], {
  name: column.text(),
  priceCents: column.bigint().nullable(),
  apiCallLimit: column.bigint().nullable(),
  storageGbLimit: column.numeric().nullable(),
  seatsLimit: column.bigint().nullable(),
  unitPrices: column.jsonb<{ apiCall: number; storageGb: number; seat: number; compute: number }>(),
  entitlements: column.text().array(),
  stripePriceIds: column.text().array(),
});
