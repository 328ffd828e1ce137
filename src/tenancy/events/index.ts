/**
 * Each tenant's append-only event log (`events`, `event_feed`), the outbox for events of the control plane (`outbox`),
 * and the relay.
 *
 * An event commits with the change that it tells of, or not at all. Listeners get a tenant's events in order and at
 * least once.
 */
export type { Actor } from './entities.js';
export { eventErasers, namesInEvent } from './erasure.js';
export {
  assignPositions,
  expireEvents,
  listEvents,
  listUnrelayed,
  skipPositions,
  uuidOfEvent,
  type Event,
} from './feed.js';
export { filtersField, passes, type Filters } from './filters.js';
export { tenantsInOutbox } from './outbox.js';
export {
  ANONYMOUS,
  forgetControlEvents,
  PLATFORM,
  recordAcrossTenants,
  recordControlEvent,
  recordEvent,
  recordEvents,
  recordEventsFor,
  recordEventsSql,
  SYSTEM,
  type ControlChange,
  type StoreChange,
} from './record.js';
export { Relay, type Listener } from './relay.js';
export { actorOutput, eventOutput, eventRoutes } from './routes.js';
export { EVENT_TYPES, typeMatches, type EventType } from './types.js';
