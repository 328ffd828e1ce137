import sql, { type Sql } from 'sql-template-tag';
import { readId } from '../../platform/core/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { ClientEntity, type ClientSettings } from './entities.js';

const COLUMNS = columnsOf(ClientEntity, ['id', 'tenantId', 'settings', 'sealedSecret', 'createdAt']);

export type Client = ClientSettings & Omit<RowOf<typeof COLUMNS>, 'settings'>;

export async function findClients(control: ControlDb, where: Sql): Promise<Client[]> {
  const rows = await control.query(sql`SELECT ${COLUMNS} FROM tenantry.oidc_clients WHERE ${where}`);
  return rows.map(({ settings, ...row }) => ({ ...settings, ...row }));
}

/** The client, if it is good at this tenant's issuer. */
export async function findClientFor(
  control: ControlDb,
  tenantId: string,
  clientId: string,
): Promise<Client | undefined> {
  if (readId(clientId) !== clientId) return undefined;
  return (await findClients(control, sql`id = ${clientId} AND (tenant_id IS NULL OR tenant_id = ${tenantId})`))[0];
}

export async function insertClient(
  control: ControlDb,
  { id, tenantId, sealedSecret, createdAt, ...settings }: Client,
): Promise<void> {
  await control.query(sql`
    INSERT INTO tenantry.oidc_clients (id, tenant_id, settings, sealed_secret, created_at)
    VALUES (${id}, ${tenantId}, ${settings}, ${sealedSecret}, ${createdAt})`);
}

export async function updateClient(
  control: ControlDb,
  id: string,
  settings: Partial<ClientSettings>,
  sealedSecret?: string,
): Promise<void> {
  await control.query(sql`
    UPDATE tenantry.oidc_clients SET settings = settings || ${settings}, sealed_secret = coalesce(${sealedSecret}, sealed_secret)
    WHERE id = ${id}`);
}

export async function deleteClient(control: ControlDb, id: string): Promise<void> {
  await control.query(sql`DELETE FROM tenantry.oidc_clients WHERE id = ${id}`);
}
