import sql, { type Sql } from 'sql-template-tag';
import { notFound } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';

/** A null limit means unlimited. A null price is negotiated with each customer. */
export interface Plan {
  name: string;
  priceCents: number | null;
  apiCallLimit: number | null;
  storageGbLimit: number | null;
  seatsLimit: number | null;
  unitPrices: { apiCall: number; storageGb: number; seat: number; compute: number };
  stripePriceIds: string[];
}

export function findPlans(db: ControlDb, where: Sql = sql`true ORDER BY price_cents, name`): Promise<Plan[]> {
  return db.query(sql`
    SELECT name, price_cents::float8 AS "priceCents", api_call_limit::float8 AS "apiCallLimit",
           storage_gb_limit::float8 AS "storageGbLimit", seats_limit::float8 AS "seatsLimit",
           unit_prices AS "unitPrices", stripe_price_ids AS "stripePriceIds"
    FROM tenantry.plans WHERE ${where}`);
}

export async function readPlan(db: ControlDb, name: string, lock: Sql = sql``): Promise<Plan> {
  const [plan] = await findPlans(db, sql`name = ${name} ${lock}`);
  if (!plan) throw notFound('plan');
  return plan;
}
