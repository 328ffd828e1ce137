import type { Adapter, AdapterPayload } from 'oidc-provider';
import sql from 'sql-template-tag';
import { addSeconds, idFromHash } from '../../../platform/core/index.js';
import { hashToken } from '../../../platform/crypto/index.js';
import type { ControlDb } from '../../../platform/database/index.js';
import { columnsOf } from '../../../platform/database/index.js';
import type { IssuerDependencies } from '../dependencies.js';
import { RootInteractionEntity } from '../entities.js';

const idOf = (uid: string): string => idFromHash(hashToken(uid));

export function rootInteractionAdapter({ control, vault, clock }: IssuerDependencies): Adapter {
  const adapter: Pick<Adapter, 'upsert' | 'find' | 'destroy'> = {
    // The session is left out, since oidc-provider would look for it in a store of its own.
    async upsert(uid, { jti, session, ...payload }, expiresIn) {
      const id = idOf(uid);
      await control.query(sql`
        INSERT INTO tenantry.root_interactions (id, sealed_payload, expires_at)
        VALUES (${id}, ${vault.seal(JSON.stringify(payload), id)}, ${addSeconds(clock.now(), expiresIn ?? 0)})
        ON CONFLICT (id) DO UPDATE SET sealed_payload = excluded.sealed_payload`);
    },
    async find(uid) {
      const id = idOf(uid);
      const [row] = await control.query(sql`
        SELECT ${columnsOf(RootInteractionEntity, ['sealedPayload'])} FROM tenantry.root_interactions
        WHERE id = ${id} AND expires_at > ${clock.now()}`);
      return row && { ...(JSON.parse(vault.open(row.sealedPayload, id)) as AdapterPayload), jti: uid };
    },
    async destroy(uid) {
      await control.query(sql`DELETE FROM tenantry.root_interactions WHERE id = ${idOf(uid)}`);
    },
  };
  return adapter as Adapter;
}

export async function expireRootInteractions(control: ControlDb, now: Date): Promise<void> {
  await control.query(sql`DELETE FROM tenantry.root_interactions WHERE expires_at <= ${now}`);
}
