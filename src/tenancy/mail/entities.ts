import { column, controlEntity } from '../../platform/database/index.js';

export const MAIL_STATUSES = ['kept', 'queued', 'sent', 'failed'] as const;

export const MailEntity = controlEntity('mails', ['id'], {
  id: column.uuid(),
  tenantId: column.uuid(),
  to: column.text().named('recipient'),
  subject: column.text(),
  /** Null once it has been sent. */
  sealedBody: column.text().nullable(),
  status: column.text<(typeof MAIL_STATUSES)[number]>(),
  error: column.text().nullable(),
  once: column.text().nullable(),
  userId: column.uuid().nullable(),
  sendAfter: column.timestamptz().nullable(),
  createdAt: column.timestamptz(),
});
