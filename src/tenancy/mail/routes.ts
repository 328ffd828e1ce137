import { z } from 'zod';
import { choiceField, idField, pageOf, pageQuery, route, type Route } from '../../platform/http/index.js';
import type { Guards } from '../api-auth/index.js';
import { MAIL_STATUSES } from './entities.js';
import type { Mailer } from './mailer.js';

const mailOutput = z.object({
  id: z.string(),
  tenantId: z.string(),
  to: z.string(),
  subject: z.string(),
  text: z.string().nullable().describe('Null once it has been sent.'),
  html: z.string().nullable(),
  status: z.enum(MAIL_STATUSES),
  error: z.string().nullable(),
  createdAt: z.date(),
});

export function mailRoutes({ guards, mailer }: { guards: Guards; mailer: Mailer }): Route[] {
  const access = guards.platform('mails:read');
  return [
    route({
      method: 'get',
      path: '/mails',
      summary: 'List mail, newest first; without SMTP_URL it is kept here',
      access,
      query: pageQuery.extend({ tenantId: idField.optional(), status: choiceField(MAIL_STATUSES).optional() }),
      output: pageOf(mailOutput),
      handle: ({ query }) => mailer.list(query),
    }),
    route({
      method: 'get',
      path: '/mails/:id',
      summary: 'Read a mail',
      access,
      output: mailOutput,
      handle: ({ id }) => mailer.read(id),
    }),
  ];
}
