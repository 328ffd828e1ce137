import express, { type Express } from 'express';
import helmet from 'helmet';
import pLimit from 'p-limit';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { controlPlane } from '../migrations/planes.js';
import { expireEvents } from './events/feed.js';
import { eventRoutes } from './events/routes.js';
import type { Clock } from './platform/clock.js';
import type { Vault } from './platform/crypto/vault.js';
import type { Database } from './platform/database/database.js';
import { planeStatus } from './platform/database/migrate.js';
import { notFound } from './platform/errors.js';
import { answerFailures } from './platform/http/failures.js';
import { observeRequests } from './platform/http/observe.js';
import { operationsRouter } from './platform/http/operations.js';
import { referenceRouter } from './platform/http/reference.js';
import { API_PATH, apiRouter } from './platform/http/router.js';
import type { Job } from './platform/jobs.js';
import type { Log } from './platform/log.js';
import { newTenantRoutes } from './provisioning/tenant-routes.js';
import { ScimAuthenticator } from './scim/authenticate.js';
import { SCIM_PATH, scimHandler } from './scim/handler.js';
import { expireRequests, RequestLog } from './scim/request-log.js';
import { scimAdminRoutes } from './scim/routes.js';
import { Activity } from './tenants/activity.js';
import { keyAuthenticator } from './tenants/caller.js';
import { Door } from './tenants/door.js';
import { Guards } from './tenants/guards.js';
import { keyRoutes } from './tenants/key-routes.js';
import { sweepOrphans } from './tenants/orphans.js';
import { enforceRetention } from './tenants/retention.js';
import { tenantRoutes } from './tenants/routes.js';
import type { Stores } from './tenants/stores.js';

/** What the modules stand on. */
export interface Foundation {
  publicUrl: string;
  adminKey: string;
  trustProxy: boolean | number | string;
  clock: Clock;
  log: Log;
  vault: Vault;
  control: Database;
  stores: Stores;
}

export interface App {
  http: Express;
  jobs: Job[];
  /** Writes out what is still held in memory. */
  flush(): Promise<void>;
}

/** Wires the modules together. Nothing is shared between two apps, so a test can run several in one process. */
export function createApp(foundation: Foundation): App {
  const { publicUrl, clock, log, control, stores } = foundation;
  const door = new Door(control, stores, clock);
  const activity = new Activity(control, clock, log);
  const authenticators = [keyAuthenticator(control, clock, foundation.adminKey)];
  const guards = new Guards({ control, door, activity, authenticators });
  const requestLog = new RequestLog(door, log);
  const parts = {
    ...foundation,
    door,
    activity,
    guards,
    requestLog,
    scimUrl: publicUrl + SCIM_PATH,
    storeWork: pLimit(4),
  };

  const routes = [
    ...newTenantRoutes(parts),
    ...tenantRoutes(parts),
    ...keyRoutes(parts),
    ...scimAdminRoutes(parts),
    ...eventRoutes(control, guards.tenant('events:read')),
  ];

  const jobs: Job[] = [
    { name: 'sweep_orphans', schedule: '*/5 * * * *', run: () => sweepOrphans(parts, clock.now()) },
    {
      name: 'enforce_retention',
      schedule: '17 3 * * *',
      run: () => enforceRetention(parts, [expireEvents, expireRequests]),
    },
  ];

  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics, eventLoopMonitoringPrecision: 100 });
  const isReady = async (): Promise<boolean> => (await planeStatus(control, controlPlane)) === 'current';
  // Served over plain HTTP, a page must not ask the browser to upgrade its requests.
  const upgradeInsecureRequests = publicUrl.startsWith('https:') ? [] : null;

  const http = express()
    .set('etag', false)
    .set('trust proxy', foundation.trustProxy)
    .disable('x-powered-by')
    .use(observeRequests(log, metrics))
    .use(helmet({ contentSecurityPolicy: { directives: { upgradeInsecureRequests } } }))
    .use(SCIM_PATH, scimHandler({ ...parts, authenticator: new ScimAuthenticator(parts) }))
    .use(API_PATH, apiRouter(routes))
    .use(operationsRouter({ isReady, metrics, metricsAccess: guards.platform('metrics:read') }))
    .use(referenceRouter(routes, publicUrl))
    .use(() => {
      throw notFound(`route. ${publicUrl}/docs lists them`);
    })
    .use(answerFailures(log));

  return { http, jobs, flush: () => requestLog.flush() };
}
