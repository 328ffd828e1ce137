import { eraseFromJson, rowEraser } from '../../platform/erasure/index.js';
import { MailTemplateEntity } from './entities.js';

/** A single word may be markup or a variable here. */
export const templateEraser = rowEraser(
  MailTemplateEntity,
  { columns: ['subject', 'text', 'html'] },
  ({ subject, text, html }, person) => eraseFromJson(person, { subject, text, html }, person.eraseWholeNames),
);
