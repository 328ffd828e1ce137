import sql, { type Sql } from 'sql-template-tag';
import { readId } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';

export interface ClientSettings {
  name: string;
  redirectUris: string[];
  postLogoutRedirectUris: string[];
  backchannelLogoutUri: string | null;
  initiateLoginUri: string | null;
  idTokenAlgorithm: 'RS256' | 'ES256';
  requirePkce: boolean;
}

export interface Client extends ClientSettings {
  id: string;
  /** Null for one that is good at every tenant's issuer. */
  tenantId: string | null;
  /** Null for a public client. */
  sealedSecret: string | null;
  createdAt: Date;
}

export async function findClients(control: ControlDb, where: Sql): Promise<Client[]> {
  const rows = await control.query<Omit<Client, keyof ClientSettings> & { settings: ClientSettings }>(sql`
    SELECT id, tenant_id AS "tenantId", settings, sealed_secret AS "sealedSecret", created_at AS "createdAt"
    FROM tenantry.oidc_clients WHERE ${where}`);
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
