import sql from 'sql-template-tag';
import { isDatabaseUnavailable } from '../../platform/database/index.js';
import type { ScimCaller } from './authenticate.js';
import type { ScimDb, ScimWork, Sharing } from './exchange.js';

const MAX_MEMBERS = 16;

interface Member {
  caller: ScimCaller;
  sharing: Sharing;
  work: ScimWork<unknown>;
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

  run<Result>(caller: ScimCaller, sharing: Sharing, work: ScimWork<Result>): Promise<Result> {
    if (!sharing.reads && !writesMayShare(caller.cached)) return caller.withTenant(work);
    // Only requests with the same token share a transaction, so that one check of the token holds for all.
    const key = `${caller.tokenHash} ${sharing.reads ? 'reads' : 'writes'}`;
    // Row locks do not separate two writes to one user inside a transaction, so the earlier one's batch is sent first.
    if (!sharing.reads && this.gathering.get(key)?.some((member) => member.sharing.writes === sharing.writes))
      this.start(key);
    const members = this.gathering.get(key) ?? this.gather(key);
    return new Promise((resolve, reject) => {
      if (members.push({ caller, sharing, work, resolve, reject }) === MAX_MEMBERS) this.start(key);
    });
  }

  private gather(key: string): Member[] {
    const members: Member[] = [];
    this.gathering.set(key, members);
    setImmediate(() => this.start(key));
    return members;
  }

  private start(key: string): void {
    void runTogether(this.gathering.get(key) ?? []);
    this.gathering.delete(key);
  }
}

async function runTogether(members: Member[]): Promise<void> {
  const [first, second] = members;
  if (!first || !second) return members.forEach(runAlone);
  let entered = false;
  try {
    const results = await first.caller.withTenant(async (db) => {
      entered = true;
      return first.sharing.reads || writesMayShare(db) ? runWithin(db, members) : undefined;
    });
    members.forEach((member, place) => (results ? member.resolve(results[place]) : runAlone(member)));
  } catch (error) {
    const holdsForAll = !entered || isDatabaseUnavailable(error);
    members.forEach((member) => (holdsForAll ? member.reject(error) : runAlone(member)));
  }
}

/** The brake counts removals one after another, and a write with a password rolls back once to hash it. */
function writesMayShare({ brake, tenant }: ScimCaller['cached']): boolean {
  return !brake.enabled && !tenant.authConfig.acceptScimPasswords;
}

function runWithin(db: ScimDb, members: Member[]): Promise<unknown[]> {
  if (!members[0]?.sharing.reads) db.send(sql`SET LOCAL lock_timeout = '100ms'`);
  let unfinished = members.length;
  const finishWith: ScimDb['finishWith'] = (answer) => (--unfinished === 0 ? db.finishWith(answer) : answer);
  return Promise.all(members.map(async ({ caller, work }) => work({ ...db, origin: caller.origin, finishWith })));
}

function runAlone({ caller, work, resolve, reject }: Member): void {
  caller.withTenant(work).then(resolve, reject);
}
