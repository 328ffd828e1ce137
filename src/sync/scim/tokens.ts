import sql from 'sql-template-tag';
import { newId, notFound } from '../../platform/core/index.js';
import { displayPrefix, hashToken, newTenantToken } from '../../platform/crypto/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { Creator } from '../../tenancy/api-auth/index.js';
import { recordControlEvent, type ControlChange } from '../../tenancy/events/index.js';
import { ScimTokenEntity } from './entities.js';

export const TOKEN_KIND = 'scim';

const COLUMNS = columnsOf(ScimTokenEntity, ['id', 'name', 'prefix', 'lastUsedAt', 'createdBy', 'createdAt']);

export type ScimToken = RowOf<typeof COLUMNS>;

export function createToken(change: ControlChange, name: string, createdBy: Creator): ScimToken & { token: string } {
  const made = insertToken(change, name, createdBy);
  recordControlEvent(change, 'scim_token.created', { tokenId: made.id, name });
  return made;
}

/** A client's hourly token is no credential of its own, so it has no maker and no event. */
export function issueToken(change: ControlChange, client: { id: string; name: string }, expiresAt: Date): string {
  return insertToken(change, client.name, null, { clientId: client.id, expiresAt }).token;
}

function insertToken(
  change: ControlChange,
  name: string,
  createdBy: Creator | null,
  issued?: { clientId: string; expiresAt: Date },
): ScimToken & { token: string } {
  const token = newTenantToken(TOKEN_KIND, change.tenantId);
  const made = {
    id: newId(),
    name,
    prefix: displayPrefix(token),
    lastUsedAt: null,
    createdBy,
    createdAt: change.now,
    token,
  };
  change.send(sql`
    INSERT INTO tenantry.scim_tokens (id, tenant_id, name, hash, prefix, created_at, client_id, expires_at, created_by)
    VALUES (${made.id}, ${change.tenantId}, ${name}, ${hashToken(token)}, ${made.prefix}, ${made.createdAt},
            ${issued?.clientId}, ${issued?.expiresAt}, ${createdBy})`);
  return made;
}

/** A token that a client was given goes by the client's id. */
export async function findToken(
  control: ControlDb,
  tenantId: string,
  hash: Buffer,
): Promise<{ tokenId: string; expiresAt: Date | null } | undefined> {
  const [token] = await control.query<{ tokenId: string; expiresAt: Date | null }>(sql`
    SELECT coalesce(client_id, id) AS "tokenId", expires_at AS "expiresAt" FROM tenantry.scim_tokens
    WHERE hash = ${hash} AND tenant_id = ${tenantId}`);
  return token;
}

export function deleteExpiredTokens(change: ControlChange, clientId: string): void {
  change.send(sql`DELETE FROM tenantry.scim_tokens WHERE client_id = ${clientId} AND expires_at < ${change.now}`);
}

export async function listTokens(control: ControlDb, tenantId: string, page: PageQuery): Promise<Page<ScimToken>> {
  const tokens = await control.query(sql`
    SELECT ${COLUMNS}
    FROM tenantry.scim_tokens WHERE tenant_id = ${tenantId} AND client_id IS NULL AND ${pageWindow('id', page)}`);
  return toPage(tokens, page);
}

export async function deleteToken(change: ControlChange, id: string): Promise<void> {
  const [deleted] = await change.query<{ name: string }>(sql`
    DELETE FROM tenantry.scim_tokens WHERE id = ${id} AND tenant_id = ${change.tenantId} RETURNING name`);
  if (!deleted) throw notFound('SCIM token');
  recordControlEvent(change, 'scim_token.deleted', { tokenId: id, name: deleted.name });
}

export async function markTokenUsed(control: ControlDb, id: string, now: Date): Promise<void> {
  await control.query(sql`UPDATE tenantry.scim_tokens SET last_used_at = ${now} WHERE id = ${id}`);
}
