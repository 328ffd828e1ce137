// jose is published only as an ES module and expects a global `crypto`. Bundled, it also runs by `require` and on Node 18.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const joseFolder = dirname(createRequire(import.meta.url).resolve('jose/package.json'));
const joseLicense = readFileSync(join(joseFolder, 'LICENSE.md'), 'utf8');

const output = {
  codeSplitting: false,
  postBanner: `/*! This file includes parts of jose, under this license:\n\n${joseLicense}*/`,
};

export default {
  logLevel: 'error',
  build: {
    outDir: '../../../dist/sdk',
    emptyOutDir: false,
    target: 'es2022',
    minify: false,
    reportCompressedSize: false,
    lib: { entry: 'index.ts' },
    rolldownOptions: {
      transform: { inject: { crypto: [join(import.meta.dirname, 'crypto.ts'), 'loadedCrypto'] } },
      output: [
        { ...output, format: 'es', entryFileNames: 'esm/index.js' },
        // Jest refuses `import()` in CommonJS.
        {
          ...output,
          format: 'cjs',
          entryFileNames: 'cjs/index.js',
          esModule: true,
          strict: true,
          dynamicImportInCjs: false,
        },
      ],
    },
  },
};
