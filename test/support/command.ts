import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';

export const TENANTRY = [process.execPath, resolve('dist/src/main.js')];

/** Runs `tenantry` in a folder that is also its home, with no settings but those given. */
export function commandIn(folder, settings = {}) {
  async function run(line, { input = '', ...more } = {}) {
    const env = { PATH: process.env.PATH, HOME: folder, ...settings, ...more };
    const child = spawn(TENANTRY[0], [TENANTRY[1], ...line.split(' ')], { cwd: folder, env });
    child.stdin.end(input);
    const [stdout, stderr, [code]] = await Promise.all([
      child.stdout.toArray(),
      child.stderr.toArray(),
      once(child, 'close'),
    ]);
    return { code, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() };
  }

  async function json(line, more = {}) {
    const { code, stdout, stderr } = await run(`${line} --json`, more);
    if (code !== 0) throw new Error(`tenantry ${line}: ${stderr}`);
    return JSON.parse(stdout);
  }

  return { run, json };
}
