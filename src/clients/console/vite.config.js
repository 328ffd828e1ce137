// The service puts its own path in place of `./`.
export default {
  base: './',
  logLevel: 'error',
  build: {
    outDir: '../../../dist/console',
    emptyOutDir: true,
    modulePreload: { polyfill: false },
    reportCompressedSize: false,
  },
};
