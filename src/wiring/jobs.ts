import { expireEvents } from '../events/feed.js';
import type { Job } from '../platform/jobs.js';
import { expireArchives } from '../provisioning/archives.js';
import { expireRequests } from '../scim/request-log.js';
import { expireAuthLog } from '../sessions/auth-log.js';
import { resetJob } from '../sessions/link-mail.js';
import { expireLinks } from '../sessions/links.js';
import { expireSessions } from '../sessions/sessions.js';
import { expireSigningKeys } from '../sessions/signing-keys.js';
import { sweepOrphans } from '../tenants/orphans.js';
import { enforceRetention } from '../tenants/retention.js';
import type { Parts } from './parts.js';

const EXPIRIES = [
  expireEvents,
  expireRequests,
  expireSessions,
  expireAuthLog,
  expireLinks,
  expireSigningKeys,
  expireArchives,
];

export function jobsOf(parts: Parts): Job[] {
  const { clock, mailer } = parts;
  return [
    { name: 'sweep_orphans', schedule: '*/5 * * * *', run: () => sweepOrphans(parts, clock.now()) },
    {
      name: 'enforce_retention',
      schedule: '17 3 * * *',
      async run() {
        await mailer.expire();
        await enforceRetention(parts, EXPIRIES);
      },
    },
    mailer.job,
    resetJob(parts),
  ];
}
