import sql from 'sql-template-tag';
import { codeOf, messageOf } from '../../platform/core/index.js';
import { withConnection, type ControlDb } from '../../platform/database/index.js';
import { job, type Job } from '../../platform/jobs/index.js';
import type { Log } from '../../platform/log/index.js';
import { assignPositions, recordControlEvent, SYSTEM } from '../../tenancy/events/index.js';
import { fence, writeEpoch, type Server, type Stores } from '../../tenancy/stores/index.js';
import { setMoving, setPlacement, type TenantTransactions } from '../../tenancy/tenants/index.js';
import { startCapture, stopCapture } from './capture.js';
import { compareEverything, copyChanges, copyEverything, countRows, prepareSide, type Pair } from './copy.js';
import { describeMove, findMoves, homesOf, readMove, updateMove, type Move, type Stage } from './moves.js';
import { listTables } from './tables.js';

export const MOVE_JOB = 'move_tenant';
const MAX_STARTS = 5;
/** The cutover waits for a round this small, but not for ever. */
const FEW_ROWS = 300;
const MAX_ROUNDS = 20;
/** Requests queue behind the cutover while it waits for a long one, so it soon gives way and tries again. */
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

/** Until the switch has committed the old home is the whole truth, so a move that was interrupted starts again. */
export function moveJob(dependencies: Dependencies): Job {
  const { control, mainServer, log } = dependencies;

  async function carryOn(id: string, signal: AbortSignal, lastAttempt: boolean): Promise<void> {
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
    // The lock waits for a switch whose answer was lost. Only what has committed says which home is the spare one.
    await finish(dependencies, await readMove(control, id, sql`FOR UPDATE`), lastAttempt);
  }

  return job<{ id: string }>({
    name: MOVE_JOB,
    // An instance that was wrongly taken for dead may still be at work on it.
    run: ({ id }, { signal, lastAttempt }) =>
      withConnection(mainServer.directUrl, async (client) => {
        await client.query('SELECT pg_advisory_lock(hashtextextended($1, 0))', [id]);
        const lost = new AbortController();
        client.once('error', (error) => lost.abort(error));
        await carryOn(id, signal ? AbortSignal.any([signal, lost.signal]) : lost.signal, lastAttempt);
      }),
  });
}

async function relocate(
  { control, transactions, stores }: Dependencies,
  move: Move,
  signal: AbortSignal,
): Promise<void> {
  const { from, to } = homesOf(move);
  await stores.destroy(to);
  await stores.build(to);
  const tables = await stores.enter(from, null, listTables);
  await startCapture(stores, from, tables);

  // Both connections are taken before any lock is, as waiting requests may then use up the pools.
  const inBoth = <Result>(work: (pair: Pair) => Promise<Result>, snapshot = true): Promise<Result> =>
    stores.enter(
      from,
      null,
      (source) =>
        stores.enter(to, null, (target) => {
          [source, target].forEach(prepareSide);
          return work({ source, target, tables });
        }),
      { snapshot },
    );
  const enter = async (stage: Stage): Promise<void> => {
    signal.throwIfAborted();
    await updateMove(control, move.id, { stage });
  };
  const catchUp = async (): Promise<void> => {
    for (let round = 0; round < MAX_ROUNDS; round++) if ((await inBoth(copyChanges)) <= FEW_ROWS) return;
  };

  await enter('copying');
  await inBoth(async (pair) => {
    const rowsTotal = await countRows(pair);
    let rowsCopied = 0;
    await copyEverything(pair, (rows) => {
      signal.throwIfAborted();
      return updateMove(control, move.id, { rowsTotal, rowsCopied: (rowsCopied += rows) });
    });
  });
  await enter('catching_up');
  await catchUp();
  await enter('verifying');
  await inBoth(async (pair) => {
    await copyChanges(pair);
    await compareEverything(pair);
  });

  for (let cutovers = 1; ; cutovers++) {
    await enter('switching');
    await catchUp();
    try {
      return await transactions.changeTenant(move.tenantId, SYSTEM, async (change) => {
        await inBoth((pair) => handOver(pair, move.tenantId, change.tenant.epoch + 1), false);
        signal.throwIfAborted();
        await setPlacement(change, to);
        await updateMove(change, move.id, { stage: 'cleaning_up' });
      });
    } catch (error) {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE || cutovers === MAX_CUTOVERS) throw error;
    }
  }
}

/** Whoever comes to the old home after this finds a newer epoch, and asks the control plane where to go. */
async function handOver(pair: Pair, tenantId: string, epoch: number): Promise<void> {
  pair.source.send(sql`SELECT set_config('lock_timeout', ${CUTOVER_WAIT}, true)`);
  fence(pair.source, tenantId, epoch);
  // Events without a place in the feed are ordered by a sequence, which stays behind.
  while ((await assignPositions(pair.source)).more);
  await copyChanges(pair);
  // Nobody is inside the new home yet, and in the same database its lock is the one that the source holds.
  writeEpoch(pair.target, epoch);
}

async function finish({ transactions, stores, log }: Dependencies, move: Move, lastAttempt: boolean): Promise<void> {
  const { from, to } = homesOf(move);
  const switched = move.stage === 'cleaning_up';
  let { error } = move;
  try {
    if (!switched || from.isolationLevel === 'shared_schema') await stopCapture(stores, from);
    if (switched) await stores.destroy(from);
    else await stores.enter(from, null, (source) => source.query(sql`DELETE FROM changed_rows`));
  } catch (failure) {
    if (!lastAttempt) throw failure;
    if (switched) error = `The old copy could not be removed: ${messageOf(failure)}`;
  }
  // The target may be what failed. A later move there clears it first.
  if (!switched)
    await stores.destroy(to).catch((failure: unknown) => log.warn({ err: failure }, 'a failed move left its copy'));

  await transactions.inControl(move.tenantId, SYSTEM, async (change) => {
    await setMoving(change, false);
    await updateMove(change, move.id, {
      ...(switched ? { status: 'completed', stage: 'done' } : { status: 'failed' }),
      error,
      finishedAt: change.now,
    });
    recordControlEvent(change, switched ? 'isolation.migration_completed' : 'isolation.migration_failed', {
      ...describeMove(move),
      error,
    });
  });
}
