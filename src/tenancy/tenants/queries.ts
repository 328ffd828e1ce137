import sql, { type Sql } from 'sql-template-tag';
import { AppError } from '../../platform/core/index.js';
import {
  allowLongStatements,
  columnsOf,
  type ControlDb,
  type ControlTransaction,
  type Query,
  type RowOf,
} from '../../platform/database/index.js';
import { andIf, pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { ControlChange } from '../events/index.js';
import type { Placement } from '../stores/index.js';
import { overlay, withDefaults } from './auth-config.js';
import { TenantEntity, type Feature, type Status } from './entities.js';
import type { Tenant } from './tenant.js';

const COLUMNS = columnsOf(TenantEntity, [
  'id',
  'code',
  'name',
  'ownerEmail',
  'plan',
  'status',
  'statusReason',
  'region',
  'isolationLevel',
  'authConfig',
  'metadata',
  'serverId',
  'moving',
  'uses',
  'rateLimit',
  'epoch',
  'lastActiveAt',
  'archivedAt',
  'createdAt',
  'updatedAt',
]).with<{ apiKeyPrefix: string | null }>({
  apiKeyPrefix: sql`(SELECT prefix FROM tenantry.api_keys WHERE tenant_id = tenants.id AND is_primary)`,
});

type Row = RowOf<typeof COLUMNS>;

export type TenantFields = Pick<Row, 'name' | 'ownerEmail' | 'plan' | 'region' | 'authConfig'> &
  Partial<Pick<Row, 'metadata'>>;

const duplicateOwner = { onDuplicate: () => new AppError('CONFLICT', 'Another tenant has this ownerEmail.') };

async function read(db: ControlDb, statement: Query<Row>): Promise<Tenant[]> {
  const rows = await db.query(statement);
  return rows.map((row) => ({ ...row, authConfig: withDefaults(row.authConfig) }));
}

export async function findTenant(
  db: ControlDb,
  by: { id: string } | { code: string } | { keyHash: Buffer },
): Promise<Tenant | undefined> {
  const id =
    'keyHash' in by ? sql`(SELECT tenant_id FROM tenantry.api_keys WHERE hash = ${by.keyHash})` : 'id' in by && by.id;
  const named = 'code' in by ? sql`code = ${by.code}` : sql`id = ${id}`;
  const [tenant] = await read(db, sql`SELECT ${COLUMNS} FROM tenantry.tenants WHERE ${named} AND archived_at IS NULL`);
  return tenant;
}

/** Finds an archived tenant too. */
export async function lockTenant(db: ControlDb, id: string): Promise<Tenant | undefined> {
  const [tenant] = await read(db, sql`SELECT ${COLUMNS} FROM tenantry.tenants WHERE id = ${id} FOR NO KEY UPDATE`);
  return tenant;
}

/** The update waits for any change that is under way, so the tenant that it returns is current. */
export async function raiseEpoch(db: ControlDb, id: string, atLeast: number): Promise<Tenant | undefined> {
  const [tenant] = await read(
    db,
    sql`UPDATE tenantry.tenants SET epoch = greatest(epoch, ${atLeast}) WHERE id = ${id} RETURNING ${COLUMNS}`,
  );
  return tenant;
}

export interface TenantFilter extends PageQuery {
  status?: Status | undefined;
  search?: string | undefined;
  archived?: boolean | undefined;
}

export async function listTenants(db: ControlDb, filter: TenantFilter): Promise<Page<Tenant>> {
  const { status, search, archived = false } = filter;
  const tenants = await read(
    db,
    sql`
      SELECT ${COLUMNS} FROM tenantry.tenants
      WHERE (archived_at IS NOT NULL) = ${archived}
        ${andIf(status, sql`status = ${status}`)}
        ${andIf(search, sql`strpos(lower(concat_ws(' ', code, name, owner_email)), lower(${search})) > 0`)}
        AND ${pageWindow('id', filter)}`,
  );
  return toPage(tenants, filter);
}

/** False when the code is, or ever was, another tenant's. */
export async function reserveCode(db: ControlDb, code: string): Promise<boolean> {
  const reserved = await db.query(sql`
    INSERT INTO tenantry.tenant_codes (code) VALUES (${code}) ON CONFLICT DO NOTHING RETURNING code`);
  return reserved.length > 0;
}

export async function insertTenant(
  change: ControlChange,
  tenant: TenantFields & Placement & { code: string },
): Promise<void> {
  await change.query(
    sql`
      INSERT INTO tenantry.tenants
        (id, code, name, owner_email, plan, status, region, isolation_level, auth_config, metadata, created_at, updated_at)
      VALUES (${tenant.id}, ${tenant.code}, ${tenant.name}, ${tenant.ownerEmail}, ${tenant.plan}, 'pending',
              ${tenant.region}, ${tenant.isolationLevel}, ${tenant.authConfig}, ${JSON.stringify(tenant.metadata ?? {})},
              ${change.now}, ${change.now})`,
    duplicateOwner,
  );
}

export async function updateTenant(
  change: ControlChange,
  fields: Partial<TenantFields & Pick<Tenant, 'status' | 'statusReason' | 'archivedAt' | 'rateLimit'>>,
): Promise<void> {
  const [stored] = await change.query(sql`SELECT ${COLUMNS} FROM tenantry.tenants WHERE id = ${change.tenantId}`);
  if (!stored) return;
  const next = { ...stored, ...fields, authConfig: overlay(stored.authConfig, fields.authConfig ?? {}) };
  await change.query(
    sql`
      UPDATE tenantry.tenants
      SET name = ${next.name}, owner_email = ${next.ownerEmail}, plan = ${next.plan}, region = ${next.region},
          auth_config = ${next.authConfig}, status = ${next.status}, status_reason = ${next.statusReason},
          metadata = ${JSON.stringify(next.metadata)},
          rate_limit = ${next.rateLimit}, archived_at = ${next.archivedAt}, updated_at = ${change.now}
      WHERE id = ${change.tenantId}`,
    duplicateOwner,
  );
}

export async function addUsedFeature(change: ControlChange, feature: Feature): Promise<void> {
  await change.query(sql`
    UPDATE tenantry.tenants SET uses = array_remove(uses, ${feature}) || ${feature}::text WHERE id = ${change.tenantId}`);
}

export function deleteTenantRow(change: ControlChange): void {
  allowLongStatements(change);
  change.send(sql`DELETE FROM tenantry.tenants WHERE id = ${change.tenantId}`);
}

export async function markActive(db: ControlDb, id: string, now: Date): Promise<void> {
  await db.query(sql`
    UPDATE tenantry.tenants SET last_active_at = ${now}
    WHERE id = (SELECT id FROM tenantry.tenants WHERE id = ${id} FOR NO KEY UPDATE SKIP LOCKED)`);
}

export async function listTenantIds(db: ControlDb, using?: Feature): Promise<string[]> {
  const rows = await db.query<{ id: string }>(sql`
    SELECT id FROM tenantry.tenants WHERE archived_at IS NULL ${andIf(using, sql`${using} = ANY(uses)`)}
    ORDER BY greatest(last_active_at, updated_at) DESC`);
  return rows.map((row) => row.id);
}

export async function setMoving(change: ControlChange, moving: boolean): Promise<void> {
  await change.query(sql`UPDATE tenantry.tenants SET moving = ${moving} WHERE id = ${change.tenantId}`);
}

export async function setPlacement(change: ControlChange, { isolationLevel, serverId }: Placement): Promise<void> {
  await change.query(sql`
    UPDATE tenantry.tenants SET isolation_level = ${isolationLevel}, server_id = ${serverId}, updated_at = ${change.now}
    WHERE id = ${change.tenantId}`);
}

/** For a restore, which has put a registered server's stores on the main one. */
export function moveToMainServer(db: ControlTransaction, serverId: string): void {
  db.send(sql`UPDATE tenantry.tenants SET server_id = NULL WHERE server_id = ${serverId}`);
}

/** The rows of a control table that are this tenant's, or with null the platform's. */
export function ownedBy(tenant: Pick<Tenant, 'id'> | null): Sql {
  return tenant ? sql`tenant_id = ${tenant.id}` : sql`tenant_id IS NULL`;
}
