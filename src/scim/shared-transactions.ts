import sql from 'sql-template-tag';
import { explainDatabaseFailure } from '../platform/database/failures.js';
import type { Origin } from '../platform/http/origin.js';
import type { ScimDb, Sharing } from './exchange.js';

const MAX_MEMBERS = 16;

type Work<Result> = (db: ScimDb) => Promise<Result>;

export interface Sharer {
  /** Only requests with the same token share, so that one admission stands for all. */
  tokenId: string;
  origin: Origin;
  withTenant<Result>(work: Work<Result>): Promise<Result>;
}

interface Member {
  sharer: Sharer;
  sharing: Sharing;
  work: Work<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * Most of a small request's cost is its transaction: the round trips, the opening statement and the commit. So requests
 * that arrive in one turn of the event loop share one. It begins after all have arrived and commits before any is
 * answered, so nobody can tell. If one fails, or has to wait for a lock, each runs again in a transaction of its own.
 */
export class SharedTransactions {
  private readonly gathering = new Map<string, Member[]>();

  run<Result>(sharer: Sharer, sharing: Sharing, work: Work<Result>): Promise<Result> {
    const key = `${sharer.tokenId} ${sharing.reads ? 'reads' : 'writes'}`;
    const members = this.gathering.get(key) ?? this.gather(key);
    // Locks do not keep two writes apart within one transaction.
    const clashes = !sharing.reads && members.some((member) => member.sharing.writes === sharing.writes);
    if (clashes) return sharer.withTenant(work);
    return new Promise((resolve, reject) => {
      if (members.push({ sharer, sharing, work, resolve, reject }) === MAX_MEMBERS) this.gathering.delete(key);
    });
  }

  private gather(key: string): Member[] {
    const members: Member[] = [];
    this.gathering.set(key, members);
    setImmediate(() => {
      if (this.gathering.get(key) === members) this.gathering.delete(key);
      void runTogether(members);
    });
    return members;
  }
}

async function runTogether(members: Member[]): Promise<void> {
  const [first, second] = members;
  if (!first || !second) return members.forEach(runAlone);
  let entered = false;
  try {
    const results = await first.sharer.withTenant(async (db) => {
      entered = true;
      return first.sharing.reads || writesMayShare(db) ? runWithin(db, members) : undefined;
    });
    members.forEach((member, place) => (results ? member.resolve(results[place]) : runAlone(member)));
  } catch (error) {
    // A refusal at the door holds for all, and after a lost connection nobody knows whether the commit came through.
    const isFinal = !entered || explainDatabaseFailure(error) !== undefined;
    members.forEach((member) => (isFinal ? member.reject(error) : runAlone(member)));
  }
}

/** The brake counts removals one after another, and hashing a password takes too long to make others wait for it. */
function writesMayShare({ brake, tenant }: ScimDb): boolean {
  return !brake.enabled && !tenant.authConfig.acceptScimPasswords;
}

function runWithin(db: ScimDb, members: Member[]): Promise<unknown[]> {
  if (!members[0]?.sharing.reads) db.send(sql`SET LOCAL lock_timeout = '100ms'`);
  let unfinished = members.length;
  const finishWith: ScimDb['finishWith'] = (answer) => (--unfinished === 0 ? db.finishWith(answer) : answer);
  return Promise.all(members.map(async ({ sharer, work }) => work({ ...db, origin: sharer.origin, finishWith })));
}

function runAlone({ sharer, work, resolve, reject }: Member): void {
  sharer.withTenant(work).then(resolve, reject);
}
