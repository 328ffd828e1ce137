// `npm run dev`: one address, at which Vite serves the console from its source and passes all else on to the server.
// The server starts again whenever the compiler has written a change. It is plain JavaScript because it runs before a build.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import react from '@vitejs/plugin-react-swc';
import { createServer as createVite } from 'vite';

const COMPILER = ['node_modules/typescript/bin/tsc', '--watch', '--noCheck', '--preserveWatchOutput', '--sourceMap'];
const SERVER = ['--enable-source-maps', 'dist/src/main.js', 'serve'];
const LOOPBACK = '127.0.0.1';

/** The console's page is also the setup portal. */
const CONSOLE_PAGE = /^\/(console(\?|$)|setup\/)/;

async function stop(child) {
  if (!child || child.exitCode !== null || child.signalCode !== null) return;
  child.kill();
  await once(child, 'exit');
}

async function freePort() {
  const probe = createServer().listen(0, LOOPBACK);
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

/** Takes the port that `npm start` would, and gives the settings for the server behind it. */
async function serveConsole() {
  const { readConfig } = await import('../dist/src/app/settings/index.js');
  const { readEnvironment } = await import('../dist/src/platform/environment/index.js');
  const { HOST, PORT, TENANTRY_PUBLIC_URL } = readConfig(readEnvironment());
  const front = createServer().listen(PORT, HOST);
  await once(front, 'listening');
  const serverPort = await freePort();
  const vite = await createVite({
    root: 'src/clients/console',
    base: '/console/',
    logLevel: 'warn',
    clearScreen: false,
    plugins: [
      // The plugin that it would recommend asks for Babel 8, which npm cannot install beside Jest's Babel 7.
      react({ disableOxcRecommendation: true }),
      { name: 'no-base-path', transformIndexHtml: (page) => page.replace('{base}', '') },
    ],
    server: {
      middlewareMode: true,
      hmr: { server: front },
      cors: false,
      proxy: { '^/(?!console/)': { target: `http://${LOOPBACK}:${serverPort}` } },
      // By default Vite would serve any file of the clone, and the data folder with its keys is among them.
      fs: { allow: ['..', '../../../node_modules'] },
    },
  });
  front.on('request', (request, response) => {
    if (CONSOLE_PAGE.test(request.url)) request.url = '/console/';
    vite.middlewares(request, response);
  });
  return {
    HOST: LOOPBACK,
    PORT: serverPort,
    TENANTRY_PUBLIC_URL: TENANTRY_PUBLIC_URL ?? `http://${LOOPBACK}:${front.address().port}`,
  };
}

const compiler = spawn(process.execPath, COMPILER, { stdio: ['ignore', 'pipe', 'inherit'] });
let settings, server;
let isStopping = false;
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) {
  process.on(signal, () => {
    isStopping = true;
    compiler.kill();
  });
}

try {
  for await (const line of createInterface({ input: compiler.stdout })) {
    if (line) console.error(line);
    if (!line.includes('Watching for file changes')) continue;
    settings ??= await serveConsole();
    await stop(server);
    if (!isStopping)
      server = spawn(process.execPath, SERVER, { stdio: 'inherit', env: { ...process.env, ...settings } });
  }
} catch (error) {
  console.error(`Tenantry cannot start: ${error.message}`);
}
await Promise.all([stop(compiler), stop(server)]);
process.exit(isStopping ? 0 : 1);
