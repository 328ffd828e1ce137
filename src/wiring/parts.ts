import pLimit, { type LimitFunction } from 'p-limit';
import { StripeAccount } from '../billing/stripe.js';
import { AppDatabases } from '../blueprints/databases.js';
import type { Config } from '../config.js';
import { Searcher } from '../directory/searcher.js';
import type { Relay } from '../events/relay.js';
import { Mailer, type MailSettings } from '../mail/mailer.js';
import { Tracker } from '../metering/tracker.js';
import { Notifier } from '../notifications/notifier.js';
import { findClientFor } from '../oidc/clients.js';
import { Issuers } from '../oidc/issuers.js';
import type { Clock } from '../platform/clock.js';
import type { Counters } from '../platform/counters.js';
import type { Vault } from '../platform/crypto/vault.js';
import type { Database } from '../platform/database/database.js';
import type { Log } from '../platform/log.js';
import { Outgoing } from '../platform/outgoing/requests.js';
import { ScimAuthenticator } from '../scim/authenticate.js';
import { SCIM_PATH } from '../scim/handler.js';
import { RequestLog } from '../scim/request-log.js';
import { AccessTokens } from '../sessions/access-tokens.js';
import { personalKeyAuthenticator, sessionAuthenticator, voucherReader } from '../sessions/authenticate.js';
import { PasswordChecks } from '../sessions/password-checks.js';
import { resetRequester, type RequestReset } from '../sessions/password-routes.js';
import { linkAuthenticator } from '../setup/links.js';
import { Refetches } from '../sso/dependencies.js';
import { SamlPool } from '../sso/saml/pool.js';
import { Activity } from '../tenants/activity.js';
import { keyAuthenticator, type Authenticator } from '../tenants/caller.js';
import { Door } from '../tenants/door.js';
import { Guards } from '../tenants/guards.js';
import type { Server } from '../tenants/servers.js';
import type { Stores } from '../tenants/stores.js';
import { Throttles } from '../tenants/throttles.js';
import { Courier } from '../webhooks/courier.js';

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
