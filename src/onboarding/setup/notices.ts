import type { Notifier } from '../../outbound/notifications/index.js';
import type { Event, Listener } from '../../tenancy/events/index.js';

const DEEDS: Partial<Record<Event['type'], string>> = {
  'connection.created': 'added the sign-in connection',
  'connection.updated': 'changed the sign-in connection',
  'connection.deleted': 'removed the sign-in connection',
  'domain.created': 'claimed the domain',
  'domain.verified': 'verified the domain',
  'domain.deleted': 'gave up the domain',
  'setup_link.scim_token_created': 'made the SCIM token',
};

/** Tells the admins of each change made through a setup link: by mail, and by the tenant's default provider. */
export function setupListener({ notifier }: { notifier: Notifier }): Listener {
  return (tenantId, events) => {
    const news = events
      .filter(({ type, actor }) => actor.type === 'setup_link' && DEEDS[type])
      .map(({ id, type, data }) => ({
        once: id,
        title: 'A change was made through a setup link',
        message: `Someone with a setup link ${DEEDS[type]} "${data.name ?? data.domain}".\n\nIf you did not expect this, revoke the link in the console and review single sign-on and SCIM.`,
      }));
    return notifier.queueForAdmins(tenantId, [
      ...news,
      ...news.map((each) => ({ ...each, provider: 'email' as const })),
    ]);
  };
}
