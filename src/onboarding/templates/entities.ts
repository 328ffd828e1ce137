import { column, storeEntity } from '../../platform/database/index.js';

export const TEMPLATE_NAMES = ['welcome', 'getting_started', 'first_value', 'onboarding_complete'] as const;

export type TemplateName = (typeof TEMPLATE_NAMES)[number];

/** Only the templates that the tenant has overridden. */
export const MailTemplateEntity = storeEntity('mail_templates', ['name'], {
  name: column.text<TemplateName>(),
  subject: column.text(),
  text: column.text(),
  html: column.text(),
});
