import { setTimeout as pause } from 'node:timers/promises';
import { rounded } from './measure.js';
import type { Tenantry } from './servers.js';

const MEGABYTE = 1024 * 1024;
const IDLE_SECONDS = 60;

interface Footprint {
  residentMegabytes: number;
  heapMegabytes: number;
  cpuSeconds: number;
}

/** What the service's own metrics say of its process. */
export async function footprintOf({ url, platformKey }: Tenantry): Promise<Footprint> {
  const text = await (await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${platformKey}` } })).text();
  const read = (name: string): number => Number(new RegExp(`^${name} (.+)`, 'm').exec(text)?.[1]);
  return {
    residentMegabytes: read('process_resident_memory_bytes') / MEGABYTE,
    heapMegabytes: read('nodejs_heap_size_used_bytes') / MEGABYTE,
    cpuSeconds: read('process_cpu_seconds_total'),
  };
}

/** Lets the service settle for a minute, and then measures it for another. */
export async function measureIdle(tenantry: Tenantry): Promise<object> {
  await pause(IDLE_SECONDS * 1000);
  const before = await footprintOf(tenantry);
  await pause(IDLE_SECONDS * 1000);
  const after = await footprintOf(tenantry);
  return {
    'idle, MB': rounded(after.residentMegabytes),
    'idle, % of a core': rounded((100 * (after.cpuSeconds - before.cpuSeconds)) / IDLE_SECONDS),
  };
}
