import sql, { type Sql } from 'sql-template-tag';
import { invalidField, notFound } from '../../platform/core/errors.js';
import type { Db } from '../../platform/database/transaction.js';

/** A new tenant's plan, and that of one whose subscription has ended. */
export const FIRST_PLAN = 'starter';

/** A null limit is no limit, and a null price is agreed with each customer. */
export interface Plan {
  name: string;
  priceCents: number | null;
  apiCallLimit: number | null;
  storageGbLimit: number | null;
  seatsLimit: number | null;
  unitPrices: { apiCall: number; storageGb: number; seat: number; compute: number };
  stripePriceIds: string[];
}

export function findPlans(db: Db, where: Sql = sql`true ORDER BY price_cents, name`): Promise<Plan[]> {
  return db.query(sql`
    SELECT name, price_cents::float8 AS "priceCents", api_call_limit::float8 AS "apiCallLimit",
           storage_gb_limit::float8 AS "storageGbLimit", seats_limit::float8 AS "seatsLimit",
           unit_prices AS "unitPrices", stripe_price_ids AS "stripePriceIds"
    FROM tenantry.plans WHERE ${where}`);
}

export async function readPlan(db: Db, name: string, lock: Sql = sql``): Promise<Plan> {
  const [plan] = await findPlans(db, sql`name = ${name} ${lock}`);
  if (!plan) throw notFound('plan');
  return plan;
}

/** Reads the plan that a body names. It cannot be deleted until the transaction ends. */
export async function holdPlan(db: Db, name: string): Promise<Plan> {
  const [plan] = await findPlans(db, sql`name = ${name} FOR KEY SHARE`);
  if (plan) return plan;
  throw invalidField('plan', mustBeOneOf(await findPlans(db)));
}

export function mustBeOneOf(plans: Plan[]): string {
  return `must be one of ${plans.map(({ name }) => name).join(', ')}`;
}
