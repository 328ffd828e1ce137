import type { Request } from 'express';
import { isId } from 'tenantry/sdk';

/** Its message is shown to the user. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function textIn(form: Record<string, unknown> | undefined, field: string, maxLength = 120): string {
  const given = form?.[field];
  const text = typeof given === 'string' ? given.trim() : '';
  if (!text) throw new HttpError(400, `Fill in "${field}".`);
  if (text.length > maxLength) throw new HttpError(400, `"${field}" may have ${maxLength} characters at most.`);
  if (/\p{Cc}/u.test(text)) throw new HttpError(400, `"${field}" must be one line, without control characters.`);
  return text;
}

export function idIn(request: Request, what: string): string {
  const id = String(request.params[what]).trim();
  if (!isId(id)) throw new HttpError(404, `There is no such ${what}.`);
  return id;
}

export function cookieIn(request: Request, name: string): string {
  const pairs = (request.headers.cookie ?? '').split(';').map((pair) => pair.trim().split('='));
  return pairs.find(([key]) => key === name)?.[1] ?? '';
}
