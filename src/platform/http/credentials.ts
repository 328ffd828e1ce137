import type { Request } from 'express';

/** The `Authorization` header's token, with or without the word `Bearer`. */
export function bearerToken(request: Request): string | undefined {
  return request.headers.authorization?.replace(/^(bearer(\s+|$))+/i, '').trim() || undefined;
}
