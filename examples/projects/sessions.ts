import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { Request, Response } from 'express';
import type { Tenant } from 'tenantry/sdk';
import { cookieIn, HttpError } from './input.js';

const COOKIE = 'projects_session';
const LIFETIME_MS = 8 * 3_600_000;

export interface Session {
  tenant: Tenant;
  userId: string;
  /** The session's id at Tenantry, by which a logout token names it. */
  sid: string;
  csrf: string;
  expiresAt: Date;
}

const newSecret = (): string => randomBytes(32).toString('base64url');

export class Sessions {
  private readonly byCookie = new Map<string, Session>();

  start(response: Response, login: Pick<Session, 'tenant' | 'userId' | 'sid'>): void {
    this.end(({ expiresAt }) => expiresAt <= new Date());
    const cookie = newSecret();
    this.byCookie.set(cookie, { ...login, csrf: newSecret(), expiresAt: new Date(Date.now() + LIFETIME_MS) });
    response.cookie(COOKIE, cookie, { httpOnly: true, sameSite: 'lax', maxAge: LIFETIME_MS });
  }

  of(request: Request): Session | undefined {
    const session = this.byCookie.get(cookieIn(request, COOKIE));
    return session && session.expiresAt > new Date() ? session : undefined;
  }

  end(matches: (session: Session) => boolean): void {
    for (const [cookie, session] of this.byCookie) if (matches(session)) this.byCookie.delete(cookie);
  }
}

export function requireCsrfToken(request: Request, { csrf }: Session): void {
  const given = Buffer.from(String(request.body?.csrf));
  if (given.length !== csrf.length || !timingSafeEqual(given, Buffer.from(csrf))) {
    throw new HttpError(403, 'This form is out of date. Load the page again.');
  }
}
