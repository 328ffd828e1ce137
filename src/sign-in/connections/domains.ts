import { Resolver } from 'node:dns/promises';
import { domainToASCII } from 'node:url';
import sql, { type Sql } from 'sql-template-tag';
import { z } from 'zod';
import { AppError, codeOf, newId, notFound } from '../../platform/core/index.js';
import { randomSecret } from '../../platform/crypto/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { recordControlEvent, type ControlChange } from '../../tenancy/events/index.js';
import { DomainEntity } from './entities.js';

const NO_RECORD = ['ENOTFOUND', 'ENODATA'];

/** Termination is final, and an archived tenant is terminated too. Such a tenant holds no domain against another. */
const OF_TERMINATED_TENANT = sql`(SELECT status = 'terminated' FROM tenantry.tenants WHERE tenants.id = domains.tenant_id)`;

const COLUMNS = columnsOf(DomainEntity, ['id', 'tenantId', 'domain', 'connectionId', 'verifiedAt', 'createdAt']).with<{
  verified: boolean;
  txtRecord: { name: string; value: string };
}>({
  verified: sql`verified_at IS NOT NULL`,
  txtRecord: sql`json_build_object('name', '_tenantry.' || domain, 'value', 'tenantry-verification=' || token)`,
});

export type Domain = RowOf<typeof COLUMNS>;

/** As people paste it: with an @, as a URL, in capitals, or in another script. */
export const domainField = z
  .string()
  .trim()
  .max(300)
  .transform((text) => tidy(text.replace(/^https?:\/\/|^@|\/$/gi, '')))
  .pipe(
    z
      .string()
      .regex(
        /^(?=.{1,240}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z][a-z0-9-]{0,61}[a-z0-9]$/,
        'must be a domain name, such as example.com',
      ),
  );

function tidy(domain: string): string {
  return /[/?#\\]/.test(domain) ? '' : domainToASCII(domain.trim().replace(/\.$/, ''));
}

export function findDomains(control: ControlDb, where: Sql): Promise<Domain[]> {
  return control.query(sql`SELECT ${COLUMNS} FROM tenantry.domains WHERE ${where}`);
}

export async function readDomain(control: ControlDb, tenantId: string, id: string): Promise<Domain> {
  const [domain] = await findDomains(control, sql`id = ${id} AND tenant_id = ${tenantId}`);
  if (!domain) throw notFound('domain');
  return domain;
}

/** Takes an email or a bare domain. Only that exact domain counts, and not a parent of it. */
export async function findVerifiedDomain(control: ControlDb, email: string): Promise<Domain | undefined> {
  const name = tidy(email.slice(email.lastIndexOf('@') + 1));
  return (
    await findDomains(control, sql`domain = ${name} AND verified_at IS NOT NULL AND NOT ${OF_TERMINATED_TENANT}`)
  )[0];
}

export async function isVerifiedFor(control: ControlDb, tenantId: string, email: string): Promise<boolean> {
  return (await findVerifiedDomain(control, email))?.tenantId === tenantId;
}

export async function claimDomain(change: ControlChange, domain: string, connectionId: string | null): Promise<Domain> {
  const owner = await findVerifiedDomain(change, domain);
  if (owner && owner.tenantId !== change.tenantId) throw takenByAnother();
  const id = newId();
  change.send(
    sql`
      INSERT INTO tenantry.domains (id, tenant_id, domain, token, connection_id, created_at)
      VALUES (${id}, ${change.tenantId}, ${domain}, ${randomSecret()}, ${connectionId}, ${change.now})`,
    { onDuplicate: () => new AppError('CONFLICT', 'The tenant already has this domain.') },
  );
  recordControlEvent(change, 'domain.created', { domainId: id, domain });
  return readDomain(change, change.tenantId, id);
}

export async function markVerified(change: ControlChange, { id, domain }: Domain): Promise<Domain> {
  change.send(sql`
    UPDATE tenantry.domains SET verified_at = NULL
    WHERE domain = ${domain} AND verified_at IS NOT NULL AND id <> ${id} AND ${OF_TERMINATED_TENANT}`);
  const marked = await change.query(
    sql`UPDATE tenantry.domains SET verified_at = ${change.now} WHERE id = ${id} AND verified_at IS NULL RETURNING id`,
    { onDuplicate: takenByAnother },
  );
  if (marked.length > 0) recordControlEvent(change, 'domain.verified', { domainId: id, domain });
  return readDomain(change, change.tenantId, id);
}

export async function routeDomain(change: ControlChange, id: string, connectionId: string | null): Promise<Domain> {
  const before = await readDomain(change, change.tenantId, id);
  if (before.connectionId === connectionId) return before;
  change.send(sql`UPDATE tenantry.domains SET connection_id = ${connectionId} WHERE id = ${id}`);
  recordControlEvent(change, 'domain.updated', { domainId: id, domain: before.domain, connectionId });
  return { ...before, connectionId };
}

export async function unrouteDomains(change: ControlChange, connectionId: string): Promise<void> {
  const domains = await findDomains(change, sql`tenant_id = ${change.tenantId} AND connection_id = ${connectionId}`);
  for (const { id } of domains) await routeDomain(change, id, null);
}

export async function deleteDomain(change: ControlChange, id: string): Promise<void> {
  const { domain } = await readDomain(change, change.tenantId, id);
  change.send(sql`DELETE FROM tenantry.domains WHERE id = ${id}`);
  recordControlEvent(change, 'domain.deleted', { domainId: id, domain });
}

export async function requireTxtRecord(
  { txtRecord: { name, value } }: Domain,
  dnsServers: string[] | undefined,
): Promise<void> {
  const resolver = new Resolver({ timeout: 2000, tries: 2 });
  if (dnsServers) resolver.setServers(dnsServers);
  const records = await resolver.resolveTxt(name).catch((error: unknown) => {
    if (NO_RECORD.includes(codeOf(error))) return [];
    throw new AppError('INVALID_STATE', `DNS gave no answer for ${name} (${codeOf(error)}). Try again shortly.`);
  });
  if (!records.some((parts) => parts.join('').replace(/["\s]/g, '') === value)) {
    throw new AppError(
      'INVALID_STATE',
      `${name} has no TXT record "${value}" yet. A new record can take an hour to show.`,
    );
  }
}

function takenByAnother(): AppError {
  return new AppError('CONFLICT', 'Another tenant has verified this domain.');
}
