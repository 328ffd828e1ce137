import sql from 'sql-template-tag';
import { newId } from '../../platform/core/index.js';
import { displayPrefix, hashToken, randomSecret } from '../../platform/crypto/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import { recordControlEvent, type ControlChange } from '../events/index.js';
import { ownedBy } from '../tenants/index.js';
import { ApiKeyEntity } from './entities.js';
import { EVERYTHING } from './permissions.js';

const COLUMNS = columnsOf(ApiKeyEntity, [
  'id',
  'tenantId',
  'primary',
  'name',
  'prefix',
  'scopes',
  'makerKeyId',
  'delegationId',
  'expiresAt',
  'createdAt',
]);

export type Key = RowOf<typeof COLUMNS>;

export function newKeySecret(tenantId: string | null): string {
  return `${tenantId ? 'tk' : 'pk'}_${randomSecret()}`;
}

export async function createKey(db: ControlDb, fields: Omit<Key, 'id' | 'prefix'>): Promise<Key & { key: string }> {
  const key = newKeySecret(fields.tenantId);
  const made = { ...fields, id: newId(), prefix: displayPrefix(key), key };
  await db.query(sql`
    INSERT INTO tenantry.api_keys
      (id, tenant_id, is_primary, name, hash, prefix, scopes, maker_key_id, voucher_id, expires_at, created_at)
    VALUES (${made.id}, ${made.tenantId}, ${made.primary}, ${made.name}, ${hashToken(key)}, ${made.prefix},
            ${made.scopes}, ${made.makerKeyId}, ${made.delegationId}, ${made.expiresAt}, ${made.createdAt})`);
  return made;
}

export async function createPrimaryKey(change: ControlChange): Promise<string> {
  const { key } = await createKey(change, {
    tenantId: change.tenantId,
    primary: true,
    name: 'Primary key',
    scopes: [EVERYTHING],
    makerKeyId: null,
    delegationId: null,
    expiresAt: null,
    createdAt: change.now,
  });
  return key;
}

export function rotatePrimaryKey(change: ControlChange): string {
  const key = newKeySecret(change.tenantId);
  change.send(sql`
    UPDATE tenantry.api_keys SET hash = ${hashToken(key)}, prefix = ${displayPrefix(key)}
    WHERE tenant_id = ${change.tenantId} AND is_primary`);
  recordControlEvent(change, 'tenant.key_rotated', { apiKeyPrefix: displayPrefix(key) });
  return key;
}

export async function findKey(db: ControlDb, by: { id: string } | { hash: Buffer }): Promise<Key | undefined> {
  const named = 'id' in by ? sql`id = ${by.id}` : sql`hash = ${by.hash}`;
  const [key] = await db.query(sql`SELECT ${COLUMNS} FROM tenantry.api_keys WHERE ${named}`);
  return key;
}

export async function listKeys(db: ControlDb, tenantId: string | null, page: PageQuery): Promise<Page<Key>> {
  const keys = await db.query(sql`
    SELECT ${COLUMNS} FROM tenantry.api_keys WHERE ${ownedBy(tenantId ? { id: tenantId } : null)} AND ${pageWindow('id', page)}`);
  return toPage(keys, page);
}

export async function deleteKey(db: ControlDb, id: string): Promise<void> {
  await db.query(sql`DELETE FROM tenantry.api_keys WHERE id = ${id}`);
}
