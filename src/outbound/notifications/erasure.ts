import { rowEraser } from '../../platform/erasure/index.js';
import { NotificationEntity } from './entities.js';

/** `once` holds a caller's idempotency key, which must stay unique. */
export const notificationEraser = rowEraser(
  NotificationEntity,
  { columns: ['id', 'once', 'title', 'message'] },
  ({ id, once, title, message }, person) => ({
    once: person.eraseFrom(once) === once ? once : id,
    title: person.eraseFrom(title),
    message: person.eraseFrom(message),
  }),
);
