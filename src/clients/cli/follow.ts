import type { Waiting } from '../sdk/index.js';
import { progressBar } from './terminal.js';
import type { Context, Option } from './verb.js';

export const NO_WAIT: Option = ['--no-wait', 'answer at once, and leave it running'];

/** Shows the progress of background work until it ends, unless `--no-wait` is given. */
export async function follow<Work extends { id: string }>(
  { wait }: Context,
  starting: Promise<Work>,
  waitFor: (id: string, waiting: Waiting<Work>) => Promise<Work>,
  progressOf: (work: Work) => [fraction: number, label: string],
): Promise<Work> {
  const started = await starting;
  if (!wait) return started;
  const bar = progressBar();
  const onProgress = (work: Work): void => bar.show(...progressOf(work));
  return waitFor(started.id, { pollIntervalMs: 250, timeoutMs: Infinity, onProgress }).finally(bar.end);
}
