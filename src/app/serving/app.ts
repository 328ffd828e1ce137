import express, { type Express } from 'express';
import helmet from 'helmet';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { controlPlane } from '../../../migrations/planes.js';
import { jwksRouter } from '../../identity/tokens/index.js';
import { browserPages } from '../../onboarding/setup/index.js';
import { notFound } from '../../platform/core/index.js';
import { planeStatus } from '../../platform/database/index.js';
import {
  answerFailures,
  API_PATH,
  apiRouter,
  observeRequests,
  operationsRouter,
  referenceRouter,
} from '../../platform/http/index.js';
import { observeJobs, type Job } from '../../platform/jobs/index.js';
import { callbackPages, consoleSignInPages, linkPages, signInPages, testPages } from '../../sign-in/pages/index.js';
import { SCIM_PATH, scimHandler, scimTokenEndpoint } from '../../sync/scim/index.js';
import { assemble, dismantle, jobsOf, listenersOf, routesOf, type Foundation } from '../wiring/index.js';

export interface App {
  http: Express;
  jobs: Job[];
  /** Writes out what is still held in memory, and lets go of threads and sockets. */
  close(): Promise<void>;
}

/** Nothing is shared between two apps, so a test can run several in one process. */
export function createApp(foundation: Foundation): App {
  const parts = assemble(foundation);
  const { publicUrl, log, control, guards } = parts;
  const routes = routesOf(parts);

  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics, eventLoopMonitoringPrecision: 100 });
  observeJobs(control, metrics);
  const isReady = async (): Promise<boolean> => (await planeStatus(control, controlPlane)) === 'current';
  // Served over plain HTTP, a page must not ask the browser to upgrade its requests.
  const upgradeInsecureRequests = publicUrl.startsWith('https:') ? [] : null;

  // Browsers hold a form's redirects to `form-action`, and an application may open the sign-in page as a pop-up.
  const signInHeaders = [
    helmet.contentSecurityPolicy({ directives: { upgradeInsecureRequests, formAction: null } }),
    helmet.crossOriginOpenerPolicy({ policy: 'unsafe-none' }),
  ];

  const http = express()
    .set('etag', false)
    .set('trust proxy', foundation.config.TENANTRY_TRUST_PROXY)
    .disable('x-powered-by')
    .use(observeRequests(log, metrics))
    // No browser reads SCIM, so its many small answers go without the headers that are for pages.
    .use(SCIM_PATH, helmet.xContentTypeOptions(), helmet.strictTransportSecurity(), scimHandler(parts))
    .use(helmet({ contentSecurityPolicy: { directives: { upgradeInsecureRequests } } }))
    .use(API_PATH, apiRouter(routes))
    .use(scimTokenEndpoint(parts))
    .use('/t', signInHeaders)
    .use(jwksRouter(parts))
    .use(callbackPages(parts))
    .use(testPages(parts))
    .use(consoleSignInPages(parts))
    .use(signInPages(parts))
    .use('/t/:code', parts.issuers.serve)
    .use(linkPages(parts))
    .use(browserPages(parts))
    .use(operationsRouter({ isReady, metrics, metricsAccess: guards.platform('metrics:read') }))
    .use(referenceRouter(routes, publicUrl))
    .use(() => {
      throw notFound(`route. ${publicUrl}/docs lists them`);
    })
    .use(answerFailures(log));

  parts.relay.listen(listenersOf(parts));
  return { http, jobs: jobsOf(parts), close: () => dismantle(parts) };
}
