const SECONDS_PER_STEP = 10;

export interface Load {
  clients?: number;
  seconds?: number;
}

/**
 * Runs `action` up to `count` times and returns the rate per second. An action returns false to report a wrong
 * response.
 */
export async function perSecond(
  count: number,
  action: (index: number) => Promise<unknown>,
  load: Load = {},
): Promise<number> {
  const { clients = 8, seconds = SECONDS_PER_STEP } = load;
  const began = performance.now();
  let next = 0;
  const client = async (): Promise<void> => {
    while (next < count && performance.now() - began < seconds * 1000) {
      if ((await action(next++)) === false) throw new Error('wrong reply');
    }
  };
  await Promise.all(Array.from({ length: clients }, client));
  return (next * 1000) / (performance.now() - began);
}

/**
 * The median milliseconds of each action. The actions are interleaved, so that noise on the machine affects them
 * equally.
 */
export async function latencies(count: number, actions: ((index: number) => Promise<unknown>)[]): Promise<number[]> {
  const times = actions.map((): number[] => []);
  for (let index = 0; index < count; index++) {
    for (const [position, action] of actions.entries()) {
      const began = performance.now();
      if ((await action(index)) === false) throw new Error('wrong reply');
      times[position]?.push(performance.now() - began);
    }
  }
  return times.map(median);
}

export function median(values: number[]): number {
  return values.toSorted((first, second) => first - second)[Math.floor(values.length / 2)] ?? NaN;
}

export function rounded(value: number): number {
  return Number(value.toFixed(value < 20 ? 2 : 0));
}

/** The milliseconds that one action takes. */
export async function timed(action: () => Promise<unknown>): Promise<number> {
  return median(await latencies(1, [action]));
}
