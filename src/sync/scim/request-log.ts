import type { Request, Response } from 'express';
import sql, { join } from 'sql-template-tag';
import { findDeletedUsers, listPeopleBeingErased } from '../../identity/provisioning/index.js';
import { addSeconds, codeOf, DAY, excerpt, inSlices, mapPausably, newId } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import { columnsOf, type RowOf, type StoreDb } from '../../platform/database/index.js';
import { ErasedPerson } from '../../platform/erasure/index.js';
import { pageWindow, toPage, type Page, type PageQuery } from '../../platform/http/index.js';
import type { Log } from '../../platform/log/index.js';
import type { StoreChange } from '../../tenancy/events/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';
import { OUTCOMES, ScimRequestEntity, type LoggedRequest, type Outcome } from './entities.js';
import { eraseFromRequest, missedUserIdsIn } from './erasure.js';
import { redact } from './redact.js';

/** How many entries are kept of each outcome, so that a sync's successes do not push its failures out. */
const KEPT: Record<Outcome, number> = { failed: 1000, noted: 1000, clean: 250 };
const RETENTION_DAYS = 30;
const FLUSH_AFTER_MS = 2000;
const MAX_WAITING = 20_000;

const COLUMNS = columnsOf(ScimRequestEntity, ['id', 'outcome', 'entry', 'createdAt']);

type Row = RowOf<typeof COLUMNS>;

export function describeRequest(
  request: Request,
  response: Response,
): Pick<LoggedRequest, 'requestId' | 'method' | 'path' | 'query' | 'userAgent'> {
  return {
    requestId: String(response.getHeader('X-Request-Id')),
    method: request.method,
    path: excerpt(request.path, 500),
    query: redact(request.query),
    userAgent: request.headers['user-agent']?.slice(0, 200) ?? null,
  };
}

/** Gathers entries in memory and writes them in batches, off the requests' path. A crash loses the last two seconds. */
export class RequestLog {
  private waiting = new Map<string, Row[]>();
  private count = 0;
  private timer: NodeJS.Timeout | undefined;
  private flushing = Promise.resolve();

  constructor(
    private readonly transactions: TenantTransactions,
    private readonly vault: Vault,
    private readonly log: Log,
  ) {}

  record(tenantId: string, { createdAt, ...entry }: LoggedRequest): void {
    if (++this.count > MAX_WAITING) return;
    const outcome = entry.status >= 400 ? 'failed' : entry.notes.length > 0 ? 'noted' : 'clean';
    const rows = this.waiting.get(tenantId) ?? [];
    rows.push({ id: newId(), outcome, entry, createdAt });
    this.waiting.set(tenantId, rows);
    this.timer ??= setTimeout(() => void this.flush(), FLUSH_AFTER_MS).unref();
  }

  flush(): Promise<void> {
    this.flushing = this.flushing.then(async () => {
      const { waiting, count } = this;
      clearTimeout(this.timer);
      this.waiting = new Map();
      this.count = 0;
      this.timer = undefined;
      if (count > MAX_WAITING) this.log.warn({ dropped: count - MAX_WAITING }, 'the SCIM request log fell behind');
      for (const [tenantId, rows] of waiting) await this.write(tenantId, rows);
    });
    return this.flushing;
  }

  private async write(tenantId: string, rows: Row[]): Promise<void> {
    try {
      await this.transactions.asSystem(tenantId)(async (change) => {
        const erasures = (
          await Promise.all([listPeopleBeingErased(change, this.vault), listErasedIn(change, rows)])
        ).flat();
        for (const outcome of OUTCOMES) {
          const newest = rows.filter((row) => row.outcome === outcome).slice(-KEPT[outcome]);
          append(
            change,
            outcome,
            await inSlices(
              tenantId,
              mapPausably(newest, (row) => withoutErased(row, erasures)),
            ),
          );
        }
      });
    } catch (error) {
      if (codeOf(error) !== 'NOT_FOUND') this.log.warn({ err: error, tenantId }, 'SCIM requests were not logged');
    }
  }
}

/** A provider does not hear of an erasure, and goes on sending the whole user to their id. */
async function listErasedIn(db: StoreDb, rows: Row[]): Promise<{ person: ErasedPerson }[]> {
  const ids = rows.flatMap(({ entry }) => missedUserIdsIn(entry));
  const erased = ids.length > 0 ? await findDeletedUsers(db, sql`id = ANY(${ids}) AND erased`) : [];
  if (erased.length === 0) return [];
  return [{ person: new ErasedPerson({ userIds: erased.map(({ id }) => id), terms: [], logins: [], spared: [] }) }];
}

/** An erasure cannot reach an entry that waited in another instance's memory. */
function withoutErased(row: Row, erasures: { person: ErasedPerson; startId?: string }[]): Row {
  const missed = erasures.filter(({ startId }) => !startId || row.id < startId);
  return { ...row, entry: missed.reduce((entry, { person }) => eraseFromRequest(entry, person), row.entry) };
}

function append(change: StoreChange, outcome: Outcome, rows: Row[]): void {
  if (rows.length === 0) return;
  change.send(sql`
    INSERT INTO scim_requests (outcome, id, entry, created_at)
    SELECT ${outcome}, * FROM json_to_recordset(${JSON.stringify(rows)}) AS row (id uuid, entry json, "createdAt" timestamptz)`);
  change.send(sql`
    DELETE FROM scim_requests WHERE outcome = ${outcome}
      AND id <= (SELECT id FROM scim_requests WHERE outcome = ${outcome} ORDER BY id DESC OFFSET ${KEPT[outcome]} LIMIT 1)`);
}

export async function listRequests(
  db: StoreDb,
  query: PageQuery & { outcome?: Outcome | undefined },
): Promise<Page<LoggedRequest & Pick<Row, 'id' | 'outcome'>>> {
  const rows = await db.query(sql`
    SELECT ${COLUMNS} FROM scim_requests
    WHERE outcome IN (${join(query.outcome ? [query.outcome] : OUTCOMES)}) AND ${pageWindow('id', query, 'newest')}`);
  return toPage(
    rows.map(({ entry, ...row }) => ({ ...row, ...entry })),
    query,
  );
}

export function expireRequests(change: StoreChange): void {
  change.send(sql`DELETE FROM scim_requests WHERE created_at < ${addSeconds(change.now, -RETENTION_DAYS * DAY)}`);
}
