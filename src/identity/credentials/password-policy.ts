import { z } from 'zod';
import { invalidFields } from '../../platform/core/index.js';
import type { AuthConfig } from '../../tenancy/tenants/index.js';

const MAX_LENGTH = 1024;

export const passwordField = z.string().max(MAX_LENGTH, `must have at most ${MAX_LENGTH} characters`);

interface Rule {
  setting: string;
  asksFor: string;
  holds(password: string): boolean;
}

function rulesOf({ passwordPolicy: policy }: AuthConfig): Rule[] {
  const classes = [
    ['requireUppercase', 'an uppercase letter', /\p{Lu}/u],
    ['requireNumbers', 'a number', /\p{Nd}/u],
    ['requireSpecialChars', 'a special character', /[^\p{L}\p{M}\p{N}]/u],
  ] as const;
  return [
    {
      setting: 'minLength',
      asksFor: `at least ${policy.minLength} characters`,
      holds: (password) => [...password].length >= policy.minLength,
    },
    ...classes
      .filter(([setting]) => policy[setting])
      .map(([setting, asksFor, pattern]) => ({
        setting,
        asksFor,
        holds: (password: string) => pattern.test(password),
      })),
  ];
}

export function describePolicy(config: AuthConfig): string {
  return `Use ${new Intl.ListFormat('en').format(rulesOf(config).map((rule) => rule.asksFor))}.`;
}

export function requireStrongPassword(password: string, config: AuthConfig, field = 'password'): void {
  const messages =
    passwordField.safeParse(password).error?.issues.map((issue) => issue.message) ??
    rulesOf(config)
      .filter((rule) => !rule.holds(password.normalize('NFKC')))
      .map(({ asksFor, setting }) => `must have ${asksFor} (${setting})`);
  if (messages.length > 0) throw invalidFields(messages.map((message) => ({ field, message })));
}
