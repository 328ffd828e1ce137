import sql from 'sql-template-tag';
import { invalidField } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';

/** A new tenant's plan, and that of one whose subscription has ended. */
export const FIRST_PLAN = 'starter';

/** Cheapest first. The plans themselves belong to `commerce/plans`; a tenant only names one. */
export async function listPlanNames(control: ControlDb): Promise<string[]> {
  const plans = await control.query<{ name: string }>(sql`SELECT name FROM tenantry.plans ORDER BY price_cents, name`);
  return plans.map(({ name }) => name);
}

/** Refuses an unknown plan. A known one cannot be deleted until the transaction ends. */
export async function lockPlan(control: ControlDb, name: string): Promise<void> {
  const held = await control.query(sql`SELECT FROM tenantry.plans WHERE name = ${name} FOR KEY SHARE`);
  if (held.length === 0) throw invalidField('plan', mustBeOneOf(await listPlanNames(control)));
}

export function mustBeOneOf(names: string[]): string {
  return `must be one of ${names.join(', ')}`;
}
