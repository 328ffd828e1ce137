import type { Tenant } from '../../tenancy/tenants/index.js';
import { toAmount, type Usage } from '../metering/index.js';
import type { Plan } from '../plans/index.js';

/** Quantity and price are both in billionths, so their product has that scale twice. */
const ONE_CENT = toAmount(1) ** 2n;

/** The tenant's monthly recurring revenue, and the cost of its usage so far at the plan's unit prices. */
export function chargesOf(
  { status }: Tenant,
  { priceCents, unitPrices }: Plan,
  usage: Usage,
): { mrrCents: number; usageCostCents: number } {
  const lines = [
    [usage.apiCalls, unitPrices.apiCall],
    [usage.storageGb, unitPrices.storageGb],
    [usage.seats, unitPrices.seat],
    [usage.compute, unitPrices.compute],
  ] as const;
  const cost = lines.reduce((sum, [quantity, price]) => sum + toAmount(quantity) * toAmount(price), 0n);
  return {
    mrrCents: status === 'active' ? (priceCents ?? 0) : 0,
    usageCostCents: Number((cost + ONE_CENT / 2n) / ONE_CENT),
  };
}
