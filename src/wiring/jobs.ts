import { alertListener, expireAlerts } from '../alerts/alerts.js';
import { expireBilling, reportUsage } from '../billing/reports.js';
import { runJob } from '../blueprints/jobs.js';
import { expireEvents } from '../events/feed.js';
import type { Listener } from '../events/relay.js';
import { checkHealth } from '../health/check.js';
import { moveJob } from '../isolation/mover.js';
import { seatListener } from '../metering/seats.js';
import { expireMinutes, expireUsage } from '../metering/usage.js';
import { expireNotifications } from '../notifications/inbox.js';
import { expireArtifacts } from '../oidc/artifacts.js';
import { logoutJob, logoutListener } from '../oidc/back-channel.js';
import { workflowJob, workflowListener } from '../onboarding/workflows/runner.js';
import { expireRuns } from '../onboarding/workflows/runs.js';
import type { Job } from '../platform/jobs.js';
import { expireArchives } from '../provisioning/archives.js';
import { expireRequests } from '../scim/request-log.js';
import { expireAuthLog } from '../sessions/auth-log.js';
import { resetJob } from '../sessions/link-mail.js';
import { expireLinks } from '../sessions/links.js';
import { expireSessions } from '../sessions/sessions.js';
import { expireSigningKeys } from '../sessions/signing-keys.js';
import { expireSetupLinks } from '../setup/links.js';
import { setupListener } from '../setup/notices.js';
import { expireHandles } from '../sso/handles.js';
import { refreshAllConnections } from '../sso/refresh.js';
import { sweepOrphans } from '../tenants/orphans.js';
import { enforceRetention, sweepEvents } from '../tenants/rounds.js';
import { expireDeliveries } from '../webhooks/deliveries.js';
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
