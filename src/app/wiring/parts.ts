import pLimit, { type LimitFunction } from 'p-limit';
import { StripeAccount } from '../../commerce/billing/stripe.js';
import { Tracker } from '../../commerce/metering/tracker.js';
import { AppDatabases } from '../../data/blueprints/databases.js';
import { PasswordChecks } from '../../identity/credentials/password-checks.js';
import { resetRequester, type RequestReset } from '../../identity/credentials/password-routes.js';
import { Searcher } from '../../identity/directory/searcher.js';
import { AccessTokens } from '../../identity/tokens/access-tokens.js';
import { personalKeyAuthenticator, sessionAuthenticator, voucherReader } from '../../identity/tokens/authenticate.js';
import { linkAuthenticator } from '../../onboarding/setup/links.js';
import { Notifier } from '../../outbound/notifications/notifier.js';
import { Courier } from '../../outbound/webhooks/dispatcher.js';
import type { Clock } from '../../platform/core/clock.js';
import type { Counters } from '../../platform/counters/counters.js';
import type { Vault } from '../../platform/crypto/vault.js';
import type { Database } from '../../platform/database/database.js';
import type { Log } from '../../platform/log/log.js';
import { Outgoing } from '../../platform/outgoing/requests.js';
import { Refetches } from '../../sign-in/methods/dependencies.js';
import { SamlPool } from '../../sign-in/methods/saml/pool.js';
import { findClientFor } from '../../sign-in/provider/clients.js';
import { Issuers } from '../../sign-in/provider/issuers.js';
import { ScimAuthenticator } from '../../sync/scim/authenticate.js';
import { SCIM_PATH } from '../../sync/scim/handler.js';
import { RequestLog } from '../../sync/scim/request-log.js';
import { keyAuthenticator, type Authenticator } from '../../tenancy/api-auth/caller.js';
import { Guards } from '../../tenancy/api-auth/guards.js';
import { Throttles } from '../../tenancy/api-auth/throttles.js';
import type { Relay } from '../../tenancy/events/relay.js';
import { Mailer, type MailSettings } from '../../tenancy/mail/mailer.js';
import type { Server } from '../../tenancy/stores/servers.js';
import type { Stores } from '../../tenancy/stores/stores.js';
import { Activity } from '../../tenancy/tenants/activity.js';
import { Door } from '../../tenancy/tenants/tenant-transactions.js';
import type { Config } from '../settings/settings.js';

/** What the modules stand on. */
export interface Foundation {
  config: Config;
  publicUrl: string;
  adminKey: string;
  mail: MailSettings;
  clock: Clock;
  log: Log;
  vault: Vault;
  counters: Counters;
  control: Database;
  stores: Stores;
  mainServer: Server;
}

/** Everything that lives as long as the app. Each module names the few that it needs. */
export interface Parts extends Foundation {
  door: Door;
  relay: Relay;
  outgoing: Outgoing;
  activity: Activity;
  guards: Guards;
  linkHolder: Authenticator;
  storeWork: LimitFunction;
  mailer: Mailer;
  notifier: Notifier;
  accessTokens: AccessTokens;
  passwordChecks: PasswordChecks;
  requestReset: RequestReset;
  scimUrl: string;
  scimAuthenticator: ScimAuthenticator;
  requestLog: RequestLog;
  searcher: Searcher;
  samlPool: SamlPool;
  refetches: Refetches;
  dnsServers: string[] | undefined;
  issuers: Issuers;
  courier: Courier;
  tracker: Tracker;
  stripe: StripeAccount;
  appDatabases: AppDatabases;
  hasClient(tenantId: string, clientId: string): Promise<boolean>;
}

export function assemble(foundation: Foundation): Parts {
  const { config, publicUrl, clock, log, control, stores } = foundation;
  const door = new Door(control, stores, clock, log);
  const outgoing = new Outgoing(config.TENANTRY_ALLOW_PRIVATE_URLS);
  const core = { ...foundation, door, relay: door.relay, outgoing, activity: new Activity(control, clock, log) };
  const accessTokens = new AccessTokens(core);
  const mailer = new Mailer(foundation.mail, core);
  const linkHolder = linkAuthenticator(core, voucherReader(core));
  const authenticators = [
    keyAuthenticator(core, voucherReader(core)),
    linkHolder,
    personalKeyAuthenticator(core),
    sessionAuthenticator({ door, accessTokens }),
  ];
  return {
    ...core,
    guards: new Guards({ ...core, authenticators, throttles: new Throttles(core) }),
    linkHolder,
    storeWork: pLimit(4),
    mailer,
    notifier: new Notifier({ ...core, mailer }),
    accessTokens,
    passwordChecks: new PasswordChecks(core),
    requestReset: resetRequester(core),
    scimUrl: publicUrl + SCIM_PATH,
    scimAuthenticator: new ScimAuthenticator(core),
    requestLog: new RequestLog(door, log),
    searcher: new Searcher(),
    samlPool: new SamlPool(),
    refetches: new Refetches(foundation.counters),
    dnsServers: config.TENANTRY_DNS_SERVERS,
    issuers: new Issuers(core),
    courier: new Courier({ ...core, sends: config.TENANTRY_RUN_JOBS }),
    appDatabases: new AppDatabases(core),
    tracker: new Tracker(door),
    stripe: new StripeAccount(config, core),
    hasClient: async (tenantId, clientId) => Boolean(await findClientFor(control, tenantId, clientId)),
  };
}

export async function dismantle({ requestLog, relay, courier, samlPool, outgoing }: Parts): Promise<void> {
  await requestLog.flush();
  await relay.close();
  await courier.close();
  await Promise.all([samlPool.close(), outgoing.close()]);
}
