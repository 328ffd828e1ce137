import { column, controlEntity } from '../../platform/database/index.js';

export const SEVERITIES = ['info', 'warning', 'critical'] as const;

export const AlertEntity = controlEntity('alerts', ['id'], {
  id: column.uuid(),
  tenantId: column.uuid().nullable(),
  type: column.text(),
  subject: column.text().nullable(),
  severity: column.text<(typeof SEVERITIES)[number]>(),
  message: column.text(),
  resolvedAt: column.timestamptz().nullable(),
  createdAt: column.timestamptz(),
});
