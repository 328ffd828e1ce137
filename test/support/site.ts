import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterEach } from '@jest/globals';

/** Servers that last for one test. They are at `localhost`, which is another site than Tenantry's `127.0.0.1`. */
export function useSites() {
  const servers = [];

  afterEach(() => {
    for (const server of servers.splice(0)) server.close().closeAllConnections();
  });

  return async function newSite() {
    const server = createServer();
    servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return { url: `http://localhost:${server.address().port}`, serve: (handler) => server.on('request', handler) };
  };
}
