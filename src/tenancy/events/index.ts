export { assignPositions, expireEvents, listEvents, uuidOfEvent, type Event } from './feed.js';
export { filtersField, passes, type Filters } from './filters.js';
export { tenantsInOutbox } from './outbox.js';
export {
  ANONYMOUS,
  forgetControlEvents,
  recordAcrossTenants,
  recordControlEvent,
  recordEvent,
  recordEvents,
  recordingOf,
  SYSTEM,
  type Actor,
  type ControlChange,
  type StoreChange,
} from './record.js';
export { Relay, type Listener } from './relay.js';
export { actorOutput, eventOutput, eventRoutes } from './routes.js';
export { EVENT_TYPES, typeMatches, type EventType } from './types.js';
