import { isIP } from 'node:net';
import type { Request } from 'express';

/** Where a request came from. */
export interface Origin {
  ipAddress: string | null;
  userAgent: string | null;
}

/** For work that no request caused, or whose request is not at hand. */
export const NO_ORIGIN: Origin = { ipAddress: null, userAgent: null };

export function originOf(request: Request): Origin {
  // Some proxies add a port, and a forwarded value may not be an IP address at all.
  const ipAddress = request.ip?.replace(/^\[(.*)\](:\d+)?$|^(?:::ffff:)?([\d.]+)(:\d+)?$/, '$1$3') ?? '';
  return {
    ipAddress: isIP(ipAddress) ? ipAddress : (request.socket.remoteAddress ?? null),
    userAgent: request.headers['user-agent']?.slice(0, 500) ?? null,
  };
}
