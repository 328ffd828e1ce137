// Every tenant shares one event loop. Long work is therefore cut into slices. A tenant gets one slice in a turn of the
// loop, however many requests it has under way, and after a long slice it rests for as long again. So the others'
// requests, which each need several turns, find the loop free at least half of the time.

const SLICE_MS = 5;
const LONGEST_REST_MS = 200;

/** Work that yields wherever it may be paused. Yielding is cheap, and pauses only when the slice is used up. */
export type Pausable<Result> = Generator<void, Result, void>;

/** It is shared by the whole process, as the event loop is. Work that has no tenant shares one queue. */
const queues = new Map<string | undefined, (() => void)[]>();

/** Waits for the tenant's next slice. Whatever the caller then does, until it waits for I/O, counts as that slice. */
export function nextSlice(tenantId: string | undefined): Promise<void> {
  return new Promise((resolve) => {
    const waiting = queues.get(tenantId);
    if (waiting) waiting.push(resolve);
    else grantSlices(tenantId, [resolve]);
  });
}

function grantSlices(tenantId: string | undefined, waiting: (() => void)[]): void {
  queues.set(tenantId, waiting);
  const proceed = (): unknown => (waiting.length > 0 ? grantSlices(tenantId, waiting) : queues.delete(tenantId));
  let began = 0;
  setImmediate(() => {
    began = performance.now();
    waiting.shift()?.();
  });
  // Node runs all promise callbacks between two immediates, so this one comes straight after the slice.
  setImmediate(() => {
    const used = performance.now() - began;
    if (used < SLICE_MS) proceed();
    else setTimeout(proceed, Math.min(used, LONGEST_REST_MS));
  });
}

/** Work that fits in one slice is not paused at all. */
export async function inSlices<Result>(tenantId: string | undefined, work: Pausable<Result>): Promise<Result> {
  let began = performance.now();
  for (let step = work.next(); ; step = work.next()) {
    if (step.done) return step.value;
    if (performance.now() - began < SLICE_MS) continue;
    await nextSlice(tenantId);
    began = performance.now();
  }
}

/** For input that is known to be small. */
export function withoutPausing<Result>(work: Pausable<Result>): Result {
  for (let step = work.next(); ; step = work.next()) if (step.done) return step.value;
}

export function* mapPausably<Item, Result>(
  items: readonly Item[],
  map: (item: Item, index: number) => Result,
): Pausable<Result[]> {
  const results: Result[] = [];
  for (const item of items) {
    results.push(map(item, results.length));
    yield;
  }
  return results;
}
