import { Router } from 'express';
import type { Registry } from 'prom-client';
import { AppError } from '../core/index.js';
import type { Access } from './route.js';

interface Dependencies {
  isReady(): Promise<boolean>;
  metrics: Registry;
  metricsAccess: Access<unknown>;
}

/** What a load balancer and Prometheus call. */
export function operationsRouter({ isReady, metrics, metricsAccess }: Dependencies): Router {
  return Router()
    .get('/healthz', (_request, response) => response.json({ status: 'alive' }))
    .get('/readyz', async (_request, response) => {
      const ready = await isReady().catch(() => false);
      if (!ready) throw new AppError('UNAVAILABLE', 'The database cannot be reached or is not migrated.');
      response.json({ status: 'ready' });
    })
    .get('/metrics', async (request, response) => {
      await metricsAccess.authorize(request);
      response.type(metrics.contentType).send(await metrics.metrics());
    });
}
