import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { afterEach, expect } from '@jest/globals';
import { useChromium } from './chromium.js';
import { ADMIN_KEY } from './client.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** Pages of the console or the portal. A test fails on any error in their log, and on a request to another host. */
export function useConsole(service) {
  const chromium = useChromium();
  const errors = [];
  afterEach(() => expect(errors.splice(0)).toEqual([]));

  async function open(url, options = {}) {
    const page = await chromium.newPage(options);
    page.on(
      'console',
      (message) => message.type() === 'error' && errors.push(`${message.text()} ${message.location().url}`),
    );
    page.on('pageerror', (error) => errors.push(error.message));
    page.on('dialog', (dialog) => errors.push(`A dialog: ${dialog.message()}`) && dialog.dismiss());
    page.on('request', (request) => !request.url().startsWith(service.url) && errors.push(request.url()));
    await page.goto(url);
    return page;
  }

  async function asOperator(path = '', options = {}) {
    const page = await open(`${service.url}/console${path}`, options);
    await page.getByLabel('Platform key').fill(ADMIN_KEY);
    await page.keyboard.press('Enter');
    await page.getByRole('button', { name: 'Sign out', exact: true }).waitFor();
    return page;
  }

  return {
    open,
    asOperator,
    chromium,
    /** Removes and returns the errors so far, for a test that causes them on purpose. */
    takeErrors: () => errors.splice(0),
  };
}

export const press = (within, name) => within.getByRole('button', { name, exact: true }).click();

export const goTo = (page, name) => page.getByRole('navigation').getByRole('link', { name, exact: true }).click();

/** Waits until the page has loaded, and checks it with axe-core and for horizontal overflow. */
export async function expectAccessible(page) {
  await page.getByRole('heading', { level: 1 }).waitFor();
  await page.locator('[aria-label="Loading"], [data-loading]').first().waitFor({ state: 'detached' });
  await page.evaluate(
    `Promise.all(document.getAnimations().filter((each) => each instanceof CSSTransition).map((each) => each.finished.catch(() => {})))`,
  );
  await page.evaluate(AXE);
  const { violations } = await page.evaluate('axe.run()');
  const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
  expect(serious.map(({ id, nodes: [first] }) => `${page.url()} ${id}: ${first.html} ${first.failureSummary}`)).toEqual(
    [],
  );
  expect([page.url(), await page.evaluate('document.documentElement.scrollWidth <= innerWidth')]).toEqual([
    page.url(),
    true,
  ]);
}
