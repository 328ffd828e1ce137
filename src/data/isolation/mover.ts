import { setTimeout as pause } from 'node:timers/promises';
import sql from 'sql-template-tag';
import { codeOf, messageOf } from '../../platform/core/index.js';
import { withConnection, type ControlDb } from '../../platform/database/index.js';
import { job, type Job } from '../../platform/jobs/index.js';
import type { Log } from '../../platform/log/index.js';
import { assignPositions, SYSTEM } from '../../tenancy/events/index.js';
import { fence, writeEpoch, type Server, type Stores } from '../../tenancy/stores/index.js';
import { setPlacement, type TenantTransactions } from '../../tenancy/tenants/index.js';
import { startCapture, stopCapture } from './capture.js';
import { compareEverything, copyChanges, copyEverything, countRows, prepareForCopy, type CopyContext } from './copy.js';
import type { Stage } from './entities.js';
import { endMove, findMoves, MOVE_JOB, placementsOf, readMove, updateMove, type Move } from './moves.js';
import { removeCopy } from './old-copies.js';
import { listTables } from './tables.js';

const MAX_STARTS = 5;
/** The cutover starts once a catch-up pass copies no more rows than this, or after the last pass. */
const CUTOVER_BACKLOG_ROWS = 300;
const MAX_CATCH_UP_PASSES = 20;
/** New requests queue behind the cutover while it waits for a long transaction, so it gives up quickly and retries. */
const CUTOVER_WAIT = '300ms';
const LOCK_NOT_AVAILABLE = '55P03';
const MAX_CUTOVERS = 200;

interface Dependencies {
  control: ControlDb;
  transactions: TenantTransactions;
  stores: Stores;
  mainServer: Server;
  log: Log;
}

/** Until the cutover commits, the source is authoritative, so an interrupted move starts again from the beginning. */
export function moveJob(dependencies: Dependencies): Job {
  const { control, mainServer, log } = dependencies;

  async function runMove(id: string, signal: AbortSignal, lastAttempt: boolean): Promise<void> {
    const [move] = await findMoves(control, sql`id = ${id} AND finished_at IS NULL`);
    if (!move) return;
    if (move.stage !== 'cleaning_up' && !move.error) {
      await updateMove(control, id, {
        status: 'in_progress',
        stage: 'preparing',
        starts: move.starts + 1,
        rowsCopied: 0,
      });
      try {
        if (move.starts >= MAX_STARTS) throw new Error(`It was interrupted ${MAX_STARTS} times.`);
        await relocate(dependencies, move, signal);
      } catch (error) {
        if (signal.aborted) throw error;
        log.warn({ err: error, tenantId: move.tenantId }, 'a move failed');
        await updateMove(control, id, { error: messageOf(error) });
      }
    }
    // If the response to the cutover's COMMIT was lost, the row lock waits for its outcome. Only the committed stage
    // says which copy may be deleted.
    await finish(dependencies, await readMove(control, id, sql`FOR UPDATE`), lastAttempt);
  }

  return job<{ id: string }>({
    name: MOVE_JOB,
    // The advisory lock excludes an instance that was wrongly presumed dead and is still running this move.
    run: ({ id }, { signal, lastAttempt }) =>
      withConnection(mainServer.directUrl, async (client) => {
        await client.query('SELECT pg_advisory_lock(hashtextextended($1, 0))', [id]);
        const lost = new AbortController();
        client.once('error', (error) => lost.abort(error));
        await runMove(id, signal ? AbortSignal.any([signal, lost.signal]) : lost.signal, lastAttempt);
      }),
  });
}

async function relocate(
  { control, transactions, stores }: Dependencies,
  move: Move,
  signal: AbortSignal,
): Promise<void> {
  const { from, to } = placementsOf(move);
  // A backup may still be reading the copy that the tenant has just left there.
  while (!(await stores.destroy(to))) await pause(1000, undefined, { signal });
  await stores.build(to);
  const tables = await stores.enter(from, null, listTables);
  await startCapture(stores, from, tables);

  // Both connections are taken before any lock, since the requests that then wait for the lock may use up the pools.
  const withBothStores = <Result>(work: (context: CopyContext) => Promise<Result>, snapshot = true): Promise<Result> =>
    stores.enter(
      from,
      null,
      (source) =>
        stores.enter(to, null, (target) => {
          [source, target].forEach(prepareForCopy);
          return work({ source, target, tables });
        }),
      { snapshot },
    );
  const enterStage = async (stage: Stage): Promise<void> => {
    signal.throwIfAborted();
    await updateMove(control, move.id, { stage });
  };
  const catchUp = async (): Promise<void> => {
    for (let pass = 0; pass < MAX_CATCH_UP_PASSES; pass++)
      if ((await withBothStores(copyChanges)) <= CUTOVER_BACKLOG_ROWS) return;
  };

  await enterStage('copying');
  await withBothStores(async (context) => {
    const rowsTotal = await countRows(context);
    let rowsCopied = 0;
    await copyEverything(context, (rows) => {
      signal.throwIfAborted();
      return updateMove(control, move.id, { rowsTotal, rowsCopied: (rowsCopied += rows) });
    });
  });
  await enterStage('catching_up');
  await catchUp();
  await enterStage('verifying');
  await withBothStores(async (context) => {
    await copyChanges(context);
    await compareEverything(context);
  });

  for (let cutovers = 1; ; cutovers++) {
    await enterStage('switching');
    await catchUp();
    try {
      return await transactions.changeTenant(move.tenantId, SYSTEM, async (change) => {
        await withBothStores((context) => cutOver(context, move.tenantId, change.tenant.epoch + 1), false);
        signal.throwIfAborted();
        await setPlacement(change, to);
        await updateMove(change, move.id, { stage: 'cleaning_up' });
      });
    } catch (error) {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE || cutovers === MAX_CUTOVERS) throw error;
    }
  }
}

/** After this, a transaction on the old store finds a newer epoch, and looks up the tenant's new placement. */
async function cutOver(context: CopyContext, tenantId: string, epoch: number): Promise<void> {
  context.source.send(sql`SELECT set_config('lock_timeout', ${CUTOVER_WAIT}, true)`);
  fence(context.source, tenantId, epoch);
  // Events that have no feed position yet are ordered by a database sequence, which is not copied, so position them
  // now.
  while ((await assignPositions(context.source)).more);
  await copyChanges(context);
  // No lock is taken: nothing uses the target yet, and within one database it would be the lock that the source holds.
  writeEpoch(context.target, epoch);
}

async function finish(dependencies: Dependencies, move: Move, lastAttempt: boolean): Promise<void> {
  const { transactions, stores, log } = dependencies;
  const { from, to } = placementsOf(move);
  const switched = move.stage === 'cleaning_up';
  let { error } = move;
  try {
    if (!switched || from.isolationLevel === 'shared_schema') await stopCapture(stores, from);
    if (switched) await removeCopy(dependencies, from);
    else await stores.enter(from, null, (source) => source.query(sql`DELETE FROM changed_rows`));
  } catch (failure) {
    if (!lastAttempt) throw failure;
    if (switched) error = `The old copy could not be removed: ${messageOf(failure)}`;
  }
  // The target itself may be why the move failed. If it cannot be removed now, a later move there clears it first.
  if (!switched)
    await removeCopy(dependencies, to).catch((failure: unknown) =>
      log.warn({ err: failure }, 'a failed move left its copy'),
    );

  await transactions.inControl(move.tenantId, SYSTEM, (change) => endMove(change, { ...move, error }));
}
