// Jest gives each test file a sandbox of its own, in which the whole server would be loaded and warmed up anew. So the
// built server and the larger libraries are loaded outside the sandboxes, once in each worker: see built.ts.
import { AsyncLocalStorage } from 'node:async_hooks';
import { TestEnvironment } from 'jest-environment-node';
import { beginTestFile, hashing } from './cheap-crypto.js';

// Jest makes an AsyncLocalStorage for each file and never disables it. Before Node 24, every promise then pays for all of
// them, so that a worker gets slower with each file.
const storages = new Set();
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...parameters) {
  storages.add(this);
  return run.apply(this, parameters);
};

export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    beginTestFile();
    this.global.outsideSandbox = {
      importModule: (name) => import(`../../dist/src/${name}/index.js`),
      importLibrary: async (name) => (await import(name)).default,
      dateOf: (time) => new Date(time),
      hashing,
    };
  }

  async teardown() {
    for (const storage of storages) storage.disable();
    storages.clear();
    await super.teardown();
  }
}
