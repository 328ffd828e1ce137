export { toAmount } from './amounts.js';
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
