import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterEach } from '@jest/globals';

const SERVE = [process.execPath, resolve('dist/src/main.js'), 'serve'];

/** Real processes and scratch folders, all of which are cleared away after each test. */
export function useProcesses() {
  const launched = [];
  const folders = [];

  afterEach(async () => {
    for (const each of launched.splice(0)) await each.stop();
    for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
  });

  function folder() {
    folders.push(mkdtempSync(join(tmpdir(), 'tenantry-process-')));
    return folders.at(-1);
  }

  function launch(settings, { cwd = folder(), command = SERVE, ...options } = {}) {
    const { DATABASE_URL, DATABASE_DIRECT_URL, ...inherited } = process.env;
    const child = spawn(command[0], command.slice(1), {
      cwd,
      env: { ...inherited, PORT: '0', ...settings },
      ...options,
    });
    const output = { stdout: '', stderr: '' };
    const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
    child.stderr.on('data', (chunk) => (output.stderr += chunk));
    const announced = new Promise((resolveUrl) => {
      child.stdout.on('data', (chunk) => {
        output.stdout += chunk;
        const url = /ready at (\S+)[^]*API reference/.exec(output.stdout)?.[1];
        if (url) resolveUrl(url);
      });
    });
    const ready = () =>
      Promise.race([announced, ended.then(({ stderr }) => Promise.reject(new Error(`It ended: ${stderr}`)))]);
    const stop = (signal = 'SIGTERM') => {
      if (options.detached && child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal);
      else child.kill(signal);
      return ended;
    };
    launched.push({ stop });
    return { output, ended, ready, stop };
  }

  return { folder, launch };
}

export { freePort } from '../../src/platform/embedded/cluster.js';
