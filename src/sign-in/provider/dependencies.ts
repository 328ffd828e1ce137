import type { Clock } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Log } from '../../platform/log/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';

export interface IssuerDependencies {
  publicUrl: string;
  control: ControlDb;
  transactions: TenantTransactions;
  vault: Vault;
  outgoing: Outgoing;
  clock: Clock;
  log: Log;
}
