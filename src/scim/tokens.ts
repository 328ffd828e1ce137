import sql from 'sql-template-tag';
import { displayPrefix, hashToken, newTenantToken } from '../platform/crypto/tokens.js';
import type { Db } from '../platform/database/transaction.js';
import { notFound } from '../platform/errors.js';
import { pageWindow, toPage, type Page, type PageQuery } from '../platform/http/paging.js';
import { newId } from '../platform/ids.js';
import type { Change } from '../events/record.js';

export const TOKEN_KIND = 'scim';

export interface ScimToken {
  id: string;
  name: string;
  prefix: string;
  lastUsedAt: Date | null;
  createdAt: Date;
}

export function createToken(change: Change, name: string): ScimToken & { token: string } {
  const token = newTenantToken(TOKEN_KIND, change.tenantId);
  const made = { id: newId(), name, prefix: displayPrefix(token), lastUsedAt: null, createdAt: change.now, token };
  change.send(sql`
    INSERT INTO tenantry.scim_tokens (id, tenant_id, name, hash, prefix, created_at)
    VALUES (${made.id}, ${change.tenantId}, ${name}, ${hashToken(token)}, ${made.prefix}, ${made.createdAt})`);
  return made;
}

export async function findTokenId(control: Db, tenantId: string, hash: Buffer): Promise<string | undefined> {
  const [token] = await control.query<{ id: string }>(sql`
    SELECT id FROM tenantry.scim_tokens WHERE hash = ${hash} AND tenant_id = ${tenantId}`);
  return token?.id;
}

export async function listTokens(control: Db, tenantId: string, page: PageQuery): Promise<Page<ScimToken>> {
  const tokens = await control.query<ScimToken>(sql`
    SELECT id, name, prefix, last_used_at AS "lastUsedAt", created_at AS "createdAt"
    FROM tenantry.scim_tokens WHERE tenant_id = ${tenantId} AND ${pageWindow('id', page)}`);
  return toPage(tokens, page);
}

export async function deleteToken(change: Change, id: string): Promise<void> {
  const deleted = await change.query(sql`
    DELETE FROM tenantry.scim_tokens WHERE id = ${id} AND tenant_id = ${change.tenantId} RETURNING id`);
  if (deleted.length === 0) throw notFound('SCIM token');
}

export async function markTokenUsed(control: Db, id: string, now: Date): Promise<void> {
  await control.query(sql`UPDATE tenantry.scim_tokens SET last_used_at = ${now} WHERE id = ${id}`);
}
