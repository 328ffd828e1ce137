import { z } from 'zod';
import { invalidFields } from '../platform/errors.js';
import type { AuthConfig } from '../tenants/auth-config.js';

export const passwordField = z.string().max(1024, 'must have at most 1024 characters');

export function brokenRules(password: string, policy: AuthConfig['passwordPolicy']): string[] {
  const rules: [broken: boolean, message: string][] = [
    [[...password].length < policy.minLength, `must have at least ${policy.minLength} characters (minLength)`],
    [policy.requireUppercase && !/\p{Lu}/u.test(password), 'must have an uppercase letter (requireUppercase)'],
    [policy.requireNumbers && !/\p{Nd}/u.test(password), 'must have a number (requireNumbers)'],
    [
      policy.requireSpecialChars && !/[^\p{L}\p{M}\p{N}]/u.test(password),
      'must have a special character (requireSpecialChars)',
    ],
  ];
  return rules.filter(([broken]) => broken).map(([, message]) => message);
}

export function requireStrongPassword(password: string, { passwordPolicy }: AuthConfig, field = 'password'): void {
  const broken = brokenRules(password, passwordPolicy);
  if (broken.length > 0) throw invalidFields(broken.map((message) => ({ field, message })));
}
