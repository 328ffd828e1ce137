import { randomUUID } from 'node:crypto';
import type { RequestHandler } from 'express';
import { Histogram, type Registry } from 'prom-client';
import type { Log } from '../log/index.js';

const USABLE_REQUEST_ID = /^[\w.-]{1,64}$/;

/**
 * Gives each request an id, logs it and records its duration. The log and the metrics name the route's pattern and
 * never the URL, which can hold a token or an email.
 */
export function observeRequests(log: Log, metrics: Registry): RequestHandler {
  const durations = new Histogram({
    name: 'tenantry_http_request_duration_seconds',
    help: 'Time taken to answer HTTP requests.',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.002, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5],
    registers: [metrics],
  });

  return (request, response, next) => {
    const began = performance.now();
    const offered = String(request.headers['x-request-id'] ?? '');
    const requestId = USABLE_REQUEST_ID.test(offered) ? offered : randomUUID();
    response.setHeader('X-Request-Id', requestId);
    response.on('finish', () => {
      const elapsed = performance.now() - began;
      const route = String(response.locals.route ?? request.route?.path ?? 'other');
      const { method } = request;
      const status = response.statusCode;
      durations.observe({ method, route, status }, elapsed / 1000);
      const tenantId = response.locals.tenantId as string | undefined;
      log.info({ requestId, method, route, status, tenantId, ms: Math.round(elapsed * 10) / 10 }, 'request');
    });
    next();
  };
}
