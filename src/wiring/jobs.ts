import { alertListener, expireAlerts } from '../alerts/alerts.js';
import { expireEvents } from '../events/feed.js';
import type { Listener } from '../events/relay.js';
import { expireArtifacts } from '../oidc/artifacts.js';
import { logoutJob, logoutListener } from '../oidc/back-channel.js';
import type { Job } from '../platform/jobs.js';
import { expireArchives } from '../provisioning/archives.js';
import { expireRequests } from '../scim/request-log.js';
import { expireAuthLog } from '../sessions/auth-log.js';
import { resetJob } from '../sessions/link-mail.js';
import { expireLinks } from '../sessions/links.js';
import { expireSessions } from '../sessions/sessions.js';
import { expireSigningKeys } from '../sessions/signing-keys.js';
import { expireHandles } from '../sso/handles.js';
import { refreshAllConnections } from '../sso/refresh.js';
import { sweepOrphans } from '../tenants/orphans.js';
import { enforceRetention, sweepEvents } from '../tenants/rounds.js';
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
];

export function listenersOf(parts: Parts): Listener[] {
  return [alertListener(parts), logoutListener(parts)];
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
        await expireAlerts(control, clock.now());
        await enforceRetention(parts, EXPIRIES);
      },
    },
    { name: 'sweep_events', schedule: '41 * * * *', afterCrash: true, run: () => sweepEvents(parts) },
    { name: 'refresh_connections', schedule: '29 */6 * * *', run: () => refreshAllConnections(parts) },
    logoutJob(parts),
    mailer.job,
    resetJob(parts),
  ];
}
