import { importJWK, SignJWT, type JWK } from 'jose';
import sql from 'sql-template-tag';
import { listSigningKeys } from '../../identity/tokens/index.js';
import { codeOf, epochSeconds, MINUTE, newId, type Clock } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { RootKeys } from '../../sign-in/provider/index.js';
import { issuerOf, type TenantTransactions } from '../../tenancy/tenants/index.js';
import { findClosedIssuerKeys, type ClosedIssuerKey } from './closed-issuers.js';
import type { DueLogout, Lane } from './logouts.js';

export interface SignerDependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  vault: Vault;
  clock: Clock;
  publicUrl: string;
  rootKeys: RootKeys;
}

type IssuerKey = Pick<ClosedIssuerKey, 'id' | 'sealedSecret'> & { issuer: string };

/** Gives a function that signs a lane's logout tokens (OpenID Connect Back-Channel Logout 1.0, section 2.4). */
export async function logoutSigner(
  dependencies: SignerDependencies,
  lane: Lane,
  alg: string,
): Promise<(logout: DueLogout) => Promise<string>> {
  const { vault, clock } = dependencies;
  const [key] = await findIssuerKeys(dependencies, lane, alg);
  if (!key?.sealedSecret) throw new Error(`the issuer has no ${alg} key`);
  const privateKey = await importJWK(JSON.parse(vault.open(key.sealedSecret, key.id)) as JWK, alg);
  return ({ userId, sessionId }) => {
    const iat = epochSeconds(clock.now());
    return new SignJWT({
      iss: key.issuer,
      aud: lane.clientId,
      org_id: lane.tenantId,
      sub: userId,
      sid: sessionId,
      jti: newId(),
      iat,
      exp: iat + 2 * MINUTE,
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    })
      .setProtectedHeader({ alg, kid: key.id, typ: 'logout+jwt' })
      .sign(privateKey);
  };
}

async function findIssuerKeys(
  { control, transactions, clock, publicUrl, rootKeys }: SignerDependencies,
  { tenantId, atRoot }: Lane,
  algorithm: string,
): Promise<IssuerKey[]> {
  if (atRoot) {
    const keys = (await rootKeys.list()).filter((key) => key.algorithm === algorithm);
    return keys.map((key) => ({ ...key, issuer: publicUrl }));
  }
  try {
    return await transactions.asSystem(tenantId)(async (db) => {
      const keys = await db.finishWith(listSigningKeys(db, sql`algorithm = ${algorithm} AND valid_until IS NULL`));
      return keys.map((key) => ({ ...key, issuer: issuerOf(publicUrl, db.tenant) }));
    });
  } catch (error) {
    if (codeOf(error) !== 'NOT_FOUND') throw error;
    const keys = await findClosedIssuerKeys(
      control,
      sql`tenant_id = ${tenantId} AND algorithm = ${algorithm}`,
      clock.now(),
    );
    return keys.map((key) => ({ ...key, issuer: issuerOf(publicUrl, { code: key.tenantCode }) }));
  }
}
