import { isIP } from 'node:net';
import type { Request } from 'express';

/** Where a request came from. */
export interface Origin {
  ipAddress: string | null;
  userAgent: string | null;
}

export const NOWHERE: Origin = { ipAddress: null, userAgent: null };

export function originOf(request: Request): Origin {
  // Some proxies add a port, and whatever a trusted one passes on may be no address at all.
  const address = request.ip?.replace(/^\[(.*)\](:\d+)?$|^(?:::ffff:)?([\d.]+)(:\d+)?$/, '$1$3') ?? '';
  return {
    ipAddress: isIP(address) ? address : (request.socket.remoteAddress ?? null),
    userAgent: request.headers['user-agent']?.slice(0, 500) ?? null,
  };
}
