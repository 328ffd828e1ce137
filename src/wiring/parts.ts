import pLimit, { type LimitFunction } from 'p-limit';
import { Mailer, type MailSettings } from '../mail/mailer.js';
import type { Clock } from '../platform/clock.js';
import type { Counters } from '../platform/counters.js';
import type { Vault } from '../platform/crypto/vault.js';
import type { Database } from '../platform/database/database.js';
import type { Log } from '../platform/log.js';
import { ScimAuthenticator } from '../scim/authenticate.js';
import { SCIM_PATH } from '../scim/handler.js';
import { RequestLog } from '../scim/request-log.js';
import { AccessTokens } from '../sessions/access-tokens.js';
import { personalKeyAuthenticator, sessionAuthenticator, voucherReader } from '../sessions/authenticate.js';
import { PasswordChecks } from '../sessions/password-checks.js';
import { resetRequester, type RequestReset } from '../sessions/password-routes.js';
import { Activity } from '../tenants/activity.js';
import { keyAuthenticator } from '../tenants/caller.js';
import { Door } from '../tenants/door.js';
import { Guards } from '../tenants/guards.js';
import type { Stores } from '../tenants/stores.js';

/** What the modules stand on. */
export interface Foundation {
  publicUrl: string;
  adminKey: string;
  trustProxy: boolean | number | string;
  mail: MailSettings;
  clock: Clock;
  log: Log;
  vault: Vault;
  counters: Counters;
  control: Database;
  stores: Stores;
}

/** Everything that lives as long as the app. Each module names the few that it needs. */
export interface Parts extends Foundation {
  door: Door;
  activity: Activity;
  guards: Guards;
  storeWork: LimitFunction;
  mailer: Mailer;
  accessTokens: AccessTokens;
  passwordChecks: PasswordChecks;
  requestReset: RequestReset;
  scimUrl: string;
  scimAuthenticator: ScimAuthenticator;
  requestLog: RequestLog;
}

export function assemble(foundation: Foundation): Parts {
  const { publicUrl, clock, log, control, stores } = foundation;
  const door = new Door(control, stores, clock);
  const core = { ...foundation, door, activity: new Activity(control, clock, log) };
  const accessTokens = new AccessTokens(core);
  const authenticators = [
    keyAuthenticator(core, voucherReader(core)),
    personalKeyAuthenticator(core),
    sessionAuthenticator({ door, accessTokens }),
  ];
  return {
    ...core,
    guards: new Guards({ ...core, authenticators }),
    storeWork: pLimit(4),
    mailer: new Mailer(foundation.mail, core),
    accessTokens,
    passwordChecks: new PasswordChecks(core),
    requestReset: resetRequester(core),
    scimUrl: publicUrl + SCIM_PATH,
    scimAuthenticator: new ScimAuthenticator(core),
    requestLog: new RequestLog(door, log),
  };
}
