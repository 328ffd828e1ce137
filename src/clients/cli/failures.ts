import type { Command } from 'commander';
import { InvalidRequestError, NotFoundError } from '../sdk/index.js';
import { unknown } from './lookups.js';

/** The service speaks of fields and headers, where the user typed options. */
export function inCommandWords(error: unknown, command: Command, tenant: string | undefined): unknown {
  if (error instanceof NotFoundError && tenant && error.message.includes('X-Tenant-')) return unknown('tenant', tenant);
  if (!(error instanceof InvalidRequestError) || error.details.length === 0) return error;
  const flags = new Map(command.options.map((option) => [option.attributeName(), option.long]));
  const problems = error.details.map(({ field, message }) => {
    const flag = flags.get(field.replace(/\..*/, ''));
    const worded = message.replace(/\b[a-z]+[A-Z]\w*/g, (word) => flags.get(word) ?? word);
    return flag && worded.includes(flag) ? worded : `${flag ?? field}: ${worded}`;
  });
  return new InvalidRequestError([...new Set(problems)].join('; '), error);
}
