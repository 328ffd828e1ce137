import sql from 'sql-template-tag';
import { Refusal } from '../../identity/auth-log/index.js';
import { hasAccess, whyNoAccess } from '../../identity/directory/index.js';
import { provisionJustInTime } from '../../identity/people/index.js';
import { lockAccount } from '../../identity/roles/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { readConnection, requireEnabled } from '../connections/index.js';
import type { CredentialProof, Proof, ProviderProof } from '../methods/index.js';
import type { Person } from './entrance.js';

/** Gives the active user whom a proof means, and locks their row. */
export function resolvePerson(db: TenantDb, proof: Proof): Promise<Person> {
  return 'assertion' in proof ? resolveAssertion(db, proof) : resolveCredential(db, proof);
}

async function resolveCredential(db: TenantDb, { method, userId, confirm }: CredentialProof): Promise<Person> {
  const account = await lockAccount(db, userId);
  if (!hasAccess(account)) throw new Refusal(whyNoAccess(account), { userId });
  await confirm(db);
  return { account, method };
}

/** The connection is locked too, so that it cannot be switched off or deleted until the session exists. */
async function resolveAssertion(db: TenantDb, { assertion }: ProviderProof): Promise<Person> {
  const connection = await readConnection(db, assertion.connectionId, sql`FOR SHARE`);
  requireEnabled(connection);
  const account = await provisionJustInTime(db, assertion, connection);
  return { account, method: connection.type, connection };
}
