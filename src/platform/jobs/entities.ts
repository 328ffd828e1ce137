import { column, controlEntity } from '../database/index.js';

export const JobWorkerEntity = controlEntity('job_workers', ['id'], {
  id: column.text(),
  seenAt: column.timestamptz(),
});
