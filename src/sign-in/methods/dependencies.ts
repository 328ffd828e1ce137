import type { Clock } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import type { KeySets } from './key-sets.js';
import type { ClientAuthentications } from './oidc/client-authentication.js';
import type { Refetches } from './refetches.js';
import type { SamlPool } from './saml/pool.js';

export interface SsoDependencies {
  publicUrl: string;
  control: ControlDb;
  transactions: TenantTransactions;
  vault: Vault;
  clock: Clock;
  log: Log;
  outgoing: Outgoing;
  samlPool: SamlPool;
  refetches: Refetches;
  keySets: KeySets;
  clientAuthentications: ClientAuthentications;
}
