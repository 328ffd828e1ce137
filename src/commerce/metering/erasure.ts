import { rowEraser } from '../../platform/erasure/index.js';
import { UsageEventEntity } from './entities.js';

/** An application chooses both texts, and may have put a name in them. The amounts stay. */
export const usageEraser = rowEraser(
  UsageEventEntity,
  { columns: ['endpoint', 'idempotencyKey'] },
  ({ endpoint, idempotencyKey }, person) => ({
    endpoint: endpoint && person.eraseFrom(endpoint),
    idempotencyKey: idempotencyKey && person.eraseWholeNames(idempotencyKey) !== idempotencyKey ? null : idempotencyKey,
  }),
);
