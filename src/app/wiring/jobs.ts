import { expireBilling, reportUsage } from '../../commerce/billing/reports.js';
import { checkHealth } from '../../commerce/health/check.js';
import { seatListener } from '../../commerce/metering/seats.js';
import { expireMinutes, expireUsage } from '../../commerce/metering/usage.js';
import { runJob } from '../../data/blueprints/jobs.js';
import { moveJob } from '../../data/isolation/mover.js';
import { expireAuthLog } from '../../identity/auth-log/auth-log.js';
import { resetJob } from '../../identity/credentials/link-mail.js';
import { expireLinks } from '../../identity/credentials/links.js';
import { expireArchives } from '../../identity/provisioning/archives.js';
import { expireSessions } from '../../identity/sessions/sessions.js';
import { expireSigningKeys } from '../../identity/tokens/signing-keys.js';
import { expireSetupLinks } from '../../onboarding/setup/links.js';
import { setupListener } from '../../onboarding/setup/notices.js';
import { workflowJob, workflowListener } from '../../onboarding/workflows/runner.js';
import { expireRuns } from '../../onboarding/workflows/runs.js';
import { logoutJob, logoutListener } from '../../outbound/back-channel/back-channel.js';
import { expireNotifications } from '../../outbound/notifications/inbox.js';
import { expireDeliveries } from '../../outbound/webhooks/deliveries.js';
import type { Job } from '../../platform/jobs/jobs.js';
import { refreshAllConnections } from '../../sign-in/connection-admin/refresh.js';
import { expireHandles } from '../../sign-in/connections/handles.js';
import { expireArtifacts } from '../../sign-in/provider/artifacts.js';
import { expireRequests } from '../../sync/scim/request-log.js';
import { alertListener, expireAlerts } from '../../tenancy/alerts/alerts.js';
import { expireEvents } from '../../tenancy/events/feed.js';
import type { Listener } from '../../tenancy/events/relay.js';
import { sweepOrphans } from '../../tenancy/stores/orphans.js';
import { enforceRetention, sweepEvents } from '../../tenancy/tenants/each-tenant.js';
import type { Parts } from './parts.js';

const EXPIRIES = [
  expireEvents,
  expireRequests,
  expireSessions,
  expireAuthLog,
  expireLinks,
  expireSigningKeys,
  expireArchives,
  expireHandles,
  expireArtifacts,
  expireNotifications,
  expireRuns,
];

export function listenersOf(parts: Parts): Listener[] {
  return [
    alertListener(parts),
    logoutListener(parts),
    seatListener(parts),
    parts.appDatabases.listener,
    parts.courier.listener,
    parts.notifier.alertListener,
    workflowListener(parts),
    setupListener(parts),
  ];
}

export function jobsOf(parts: Parts): Job[] {
  const { control, clock, mailer } = parts;
  return [
    { name: 'sweep_orphans', schedule: '*/5 * * * *', run: () => sweepOrphans(parts, clock.now()) },
    {
      name: 'enforce_retention',
      schedule: '17 3 * * *',
      async run() {
        await mailer.expire();
        for (const expire of [expireAlerts, expireDeliveries, expireUsage, expireBilling, expireSetupLinks])
          await expire(control, clock.now());
        await enforceRetention(parts, EXPIRIES);
      },
    },
    { name: 'sweep_events', schedule: '41 * * * *', afterCrash: true, run: () => sweepEvents(parts) },
    { name: 'refresh_connections', schedule: '29 */6 * * *', run: () => refreshAllConnections(parts) },
    {
      name: 'check_health',
      schedule: '* * * * *',
      async run() {
        await checkHealth(parts);
        await expireMinutes(control, clock.now());
      },
    },
    { name: 'report_usage', schedule: '*/5 * * * *', run: () => reportUsage(parts) },
    ...parts.courier.jobs,
    { name: 'sweep_databases', schedule: '*/15 * * * *', run: () => parts.appDatabases.sweep() },
    moveJob(parts),
    runJob(parts),
    logoutJob(parts),
    workflowJob(parts),
    parts.notifier.job,
    mailer.job,
    resetJob(parts),
  ];
}
