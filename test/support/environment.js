// Jest gives each test file a sandbox of its own, in which the whole server would be loaded and warmed up anew. So the
// built server and the larger libraries are loaded outside the sandboxes, once in each worker: see built.ts.
import { TestEnvironment } from 'jest-environment-node';
import { beginTestFile, hashing } from './cheap-crypto.js';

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
}
