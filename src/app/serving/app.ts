import express, { type Express } from 'express';
import helmet from 'helmet';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { controlPlane } from '../../../migrations/planes.js';
import { jwksRouter } from '../../identity/tokens/signing-key-routes.js';
import { browserPages } from '../../onboarding/setup/pages.js';
import { notFound } from '../../platform/core/errors.js';
import { planeStatus } from '../../platform/database/migrate.js';
import { answerFailures } from '../../platform/http/failures.js';
import { observeRequests } from '../../platform/http/observe.js';
import { operationsRouter } from '../../platform/http/operations.js';
import { referenceRouter } from '../../platform/http/reference.js';
import { API_PATH, apiRouter } from '../../platform/http/router.js';
import { observeJobs, type Job } from '../../platform/jobs/jobs.js';
import { returnPages } from '../../sign-in/pages/callbacks.js';
import { testPages } from '../../sign-in/pages/connection-test.js';
import { consoleSignInPages } from '../../sign-in/pages/console.js';
import { signInPages } from '../../sign-in/pages/hosted.js';
import { linkPages } from '../../sign-in/pages/password-links.js';
import { scimTokenEndpoint } from '../../sync/scim/clients.js';
import { SCIM_PATH, scimHandler } from '../../sync/scim/handler.js';
import { jobsOf, listenersOf } from '../wiring/jobs.js';
import { assemble, dismantle, type Foundation } from '../wiring/parts.js';
import { routesOf } from '../wiring/routes.js';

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
    .use(returnPages(parts))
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
