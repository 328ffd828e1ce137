import { column, storeEntity } from '../../platform/database/index.js';

export const NpsAnswerEntity = storeEntity('nps_answers', ['userId', 'id'], {
  userId: column.uuid(),
  id: column.uuid(),
  score: column.smallint(),
  comment: column.text().nullable(),
  createdAt: column.timestamptz(),
});
