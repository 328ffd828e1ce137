import sql, { type Sql } from 'sql-template-tag';
import { notFound } from '../../platform/core/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { PlanEntity } from './entities.js';

const COLUMNS = columnsOf(PlanEntity, [
  'name',
  'priceCents',
  'apiCallLimit',
  'storageGbLimit',
  'seatsLimit',
  'unitPrices',
  'entitlements',
  'stripePriceIds',
]);

/** A null limit means unlimited. A null price is negotiated with each customer. */
export type Plan = RowOf<typeof COLUMNS>;

export function findPlans(db: ControlDb, where: Sql = sql`true ORDER BY price_cents, name`): Promise<Plan[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM tenantry.plans WHERE ${where}`);
}

export async function readPlan(db: ControlDb, name: string, lock: Sql = sql``): Promise<Plan> {
  const [plan] = await findPlans(db, sql`name = ${name} ${lock}`);
  if (!plan) throw notFound('plan');
  return plan;
}

/** The plan is looked up through the tenant's row, since a cached tenant may have changed plans on another instance. */
export async function entitlementsOf(control: ControlDb, tenant: { id: string }): Promise<string[]> {
  const [plan] = await control.query(sql`
    SELECT ${columnsOf(PlanEntity, ['entitlements'])} FROM tenantry.plans
    WHERE name = (SELECT plan FROM tenantry.tenants WHERE id = ${tenant.id})`);
  return plan?.entitlements ?? [];
}
