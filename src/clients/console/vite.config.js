// The service replaces `./` with its own base path when it serves the page.
export default {
  base: './',
  logLevel: 'error',
  build: {
    outDir: '../../../dist/console',
    emptyOutDir: true,
    modulePreload: { polyfill: false },
    reportCompressedSize: false,
    // The SDK loads jose only to verify a token, which the console never does.
    rolldownOptions: { external: ['jose'] },
  },
};
