/**
 * Records usage and checks it against the plan's limits. Owns the control tables `usage_events`, `usage_rollups`,
 * `usage_notices` and `seat_counts`.
 *
 * Usage is committed before it is acknowledged, and totals are exact across instances. Only API calls are ever refused:
 * exceeding the seat limit raises an alert and never stops provisioning.
 */
export { toAmount } from './amounts.js';
export { usageEraser } from './erasure.js';
export { listOverSeats, SEAT_ALERT } from './limits.js';
export { usageOutput, usageRoutes } from './routes.js';
export { seatListener } from './seats.js';
export { Tracker } from './tracker.js';
export {
  activeUsersOf,
  expireMinutes,
  expireUsage,
  listBuckets,
  monthOf,
  readTotals,
  readUsage,
  storeUsage,
  totalOf,
  usageEventsQuery,
  usageOf,
  type Usage,
} from './usage.js';
