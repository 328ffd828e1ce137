import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect } from '@jest/globals';
import { chromium } from 'playwright-core';

export const PHONE = { width: 360, height: 700 };
export const DESKTOP = { width: 1280, height: 800 };

/** Chromium calls Google's hosts at every start. These leave it nothing but loopback. */
const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
];

function findChromium() {
  const candidates = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)));
  const found = candidates.find((path) => existsSync(path));
  if (!found) throw new Error('chromium is not on PATH. Run scripts/install-test-programs.sh.');
  return found;
}

/** A headless Chromium for the tests around it. A test fails if a page ran into its Content-Security-Policy. */
export function useChromium() {
  const violations = [];
  let browser;

  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: ['--disable-gpu', ...OFFLINE] });
  });
  afterEach(async () => {
    for (const context of browser?.contexts() ?? []) await context.close();
    expect(violations.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());

  return {
    /** Each has cookies of its own, as another person's browser would. */
    async newPage(options = {}) {
      const page = await browser.newPage({ viewport: DESKTOP, ...options });
      page.setDefaultTimeout(15_000);
      page.on('console', (message) => {
        if (/Content.Security.Policy/i.test(message.text())) violations.push(message.text());
      });
      return page;
    },
  };
}
