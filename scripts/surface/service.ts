import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

export interface Service {
  url: string;
  platformKey: string;
}

/** Runs `tenantry serve` in a scratch folder, with none of this machine's settings, for as long as `work` takes. */
export async function withService<Result>(
  program: string,
  databaseUrl: string | undefined,
  work: (service: Service) => Promise<Result>,
): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'tenantry-surface-'));
  const platformKey = randomBytes(24).toString('hex');
  const child = spawn(process.execPath, [program, 'serve'], {
    cwd: folder,
    stdio: ['ignore', 'pipe', 'inherit'],
    env: {
      PATH: process.env.PATH,
      PORT: '0',
      DATABASE_URL: databaseUrl,
      TENANTRY_ADMIN_KEY: platformKey,
      TENANTRY_MASTER_KEY: randomBytes(24).toString('hex'),
      TENANTRY_RUN_JOBS: 'false',
      TENANTRY_LOG_LEVEL: 'silent',
    },
  });
  const ended = once(child, 'exit');
  try {
    for await (const line of createInterface(child.stdout)) {
      const url = /ready at (\S+)/.exec(line)?.[1];
      if (url) return await work({ url, platformKey });
    }
    throw new Error(`${program} ended before it was ready.`);
  } finally {
    child.kill();
    await ended;
    rmSync(folder, { recursive: true, force: true });
  }
}
