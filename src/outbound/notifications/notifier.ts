import sql from 'sql-template-tag';
import { emailOf, type User } from '../../identity/directory/user.js';
import { findAccounts } from '../../identity/roles/accounts.js';
import type { Vault } from '../../platform/crypto/vault.js';
import type { Db } from '../../platform/database/transaction.js';
import { enqueueAll, job, type Job } from '../../platform/jobs/jobs.js';
import type { Outgoing } from '../../platform/outgoing/requests.js';
import type { Listener } from '../../tenancy/events/relay.js';
import type { Mailer } from '../../tenancy/mail/mailer.js';
import type { Door } from '../../tenancy/tenants/tenant-transactions.js';
import {
  emailProvider,
  inAppProvider,
  slackProvider,
  type Notice,
  type Provider,
  type ProviderName,
} from './providers.js';
import { readSettings } from './settings.js';

const ADMIN_LEVEL = 80;
const MAX_ADMINS = 100;
const JOB_ATTEMPTS = 10;

type News = Omit<Notice, 'to'>;
type QueuedNews = News & { provider?: ProviderName };

interface Dependencies {
  control: Db;
  door: Door;
  vault: Vault;
  mailer: Mailer;
  outgoing: Outgoing;
}

export function recipientOf({ id, attributes }: User): Notice['to'][number] {
  return { id, email: emailOf(attributes) };
}

/** Sends notices through the provider that is named, or else the tenant's default. */
export class Notifier {
  readonly job: Job = job<QueuedNews & { tenantId: string }>({
    name: 'notify_admins',
    run: async ({ tenantId, provider, ...news }) => {
      if (await this.dependencies.door.lastSeen(tenantId)) await this.tellAdmins(tenantId, news, provider);
    },
  });

  constructor(private readonly dependencies: Dependencies) {}

  readonly alertListener: Listener = async (tenantId, events) => {
    const { door } = this.dependencies;
    const alerts = events.filter(({ type }) => type === 'alert.created');
    if (alerts.length === 0 || !(await door.lastSeen(tenantId))) return;
    if (!(await door.asSystem(tenantId)(readSettings)).alerts) return;
    await this.queueForAdmins(
      tenantId,
      alerts.map(({ id, data }) => ({
        once: id,
        title: `Alert (${data.severity}): ${data.type}`,
        message: String(data.message),
      })),
    );
  };

  async send(tenantId: string, notices: Notice[], name?: ProviderName): Promise<ProviderName> {
    const { door, vault, mailer, outgoing } = this.dependencies;
    const { defaultProvider, sealedSlackUrl } = await door.asSystem(tenantId)(readSettings);
    const providers: Record<ProviderName, Provider> = {
      in_app: inAppProvider(door),
      email: emailProvider(mailer),
      slack: slackProvider(outgoing, sealedSlackUrl && vault.open(sealedSlackUrl, tenantId)),
    };
    await providers[name ?? defaultProvider].send(tenantId, notices);
    return name ?? defaultProvider;
  }

  async tellAdmins(tenantId: string, news: News, name?: ProviderName): Promise<ProviderName> {
    const admins = await this.dependencies.door.asSystem(tenantId)((db) =>
      findAccounts(
        db,
        sql`active AND id = ANY(ARRAY(
          SELECT user_id FROM role_assignments WHERE role_id = ANY(ARRAY(SELECT id FROM roles WHERE level >= ${ADMIN_LEVEL}))))
          ORDER BY id LIMIT ${MAX_ADMINS}`,
      ),
    );
    return this.send(tenantId, [{ ...news, to: admins.map(recipientOf) }], name);
  }

  /** The same from a job, which is tried again when the provider fails. */
  queueForAdmins(tenantId: string, news: QueuedNews[]): Promise<void> {
    const jobs = news.map((each) => ({
      payload: { tenantId, ...each },
      key: `${each.once} ${each.provider}`,
      attempts: JOB_ATTEMPTS,
    }));
    return enqueueAll(this.dependencies.control, this.job.name, jobs);
  }
}
