import type { z } from 'zod';
import { emailOf, nameOf, type UserAttributes } from '../../identity/directory/index.js';
import { escapeHtml, excerpt } from '../../platform/core/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';

const VARIABLES = ['name', 'firstName', 'email', 'userName', 'tenantName', 'tenantCode'] as const;

export type Values = Record<(typeof VARIABLES)[number], string>;

const PLACEHOLDER = /\{\{([^{}]*)\}\}/g;
const TAG_OR_TEXT = /<(?! )(?:=\s*"[^"]*"|=\s*'[^']*'|[^>])*>?|[^<]+/g;
const MAX_VALUE_LENGTH = 255;

export function valuesOf(tenant: Tenant, user: UserAttributes | undefined): Values {
  const email = (user && emailOf(user)) ?? '';
  const name = user && nameOf(user);
  const shown = name || email || (user?.userName ?? '');
  return {
    name: excerpt(shown, MAX_VALUE_LENGTH),
    firstName: excerpt(user?.name?.givenName || name?.trim().split(/\s+/)[0] || shown, MAX_VALUE_LENGTH),
    email: excerpt(email, MAX_VALUE_LENGTH),
    userName: excerpt(user?.userName ?? '', MAX_VALUE_LENGTH),
    tenantName: tenant.name,
    tenantCode: tenant.code,
  };
}

function findVariable(typed: string): keyof Values | undefined {
  return VARIABLES.find((name) => name.toLowerCase() === typed.trim().toLowerCase());
}

/** Text that may hold `{{variables}}`. */
export function withVariables(field: z.ZodString): z.ZodString {
  return field.superRefine((text, context) => {
    const unknown = [...text.matchAll(PLACEHOLDER)].find(([, name = '']) => !findVariable(name));
    if (unknown)
      context.addIssue(`names the unknown variable ${excerpt(unknown[0])}; there are ${VARIABLES.join(', ')}`);
    else if (text.includes('{{{') || text.replace(PLACEHOLDER, ' ').includes('{{'))
      context.addIssue('must write each variable as {{name}}');
  });
}

/** In one pass, so that a value which looks like a variable stays as it is. */
export function fill(template: string, values: Values, encode = (value: string): string => value): string {
  return template.replace(PLACEHOLDER, (placeholder, typed: string) => {
    const name = findVariable(typed);
    return name ? encode(values[name]) : placeholder;
  });
}

/** Inside a tag a value is percent-encoded, which suits a link and leaves no way to start an attribute or a scheme. */
export function fillHtml(template: string, values: Values): string {
  const inTag = (value: string): string => escapeHtml(encodeURIComponent(value));
  return template.replace(TAG_OR_TEXT, (part) => fill(part, values, part.startsWith('<') ? inTag : escapeHtml));
}
