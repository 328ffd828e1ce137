import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll } from '@jest/globals';
import { eventually } from './database.js';

/** An HTTP server on loopback. Each `endpoint` keeps what it is sent, and answers as its `respond` says. */
export function useReceiver() {
  const endpoints = new Map();
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const endpoint = endpoints.get(request.url.split(/[/?]/)[1]);
    const received = { method: request.method, url: request.url, headers: request.headers, body };
    endpoint.requests.push(received);
    const { status = 200, headers = {}, body: answer = '' } = await endpoint.respond(received);
    const isRaw = typeof answer === 'string' || Buffer.isBuffer(answer);
    response.writeHead(status, { ...(!isRaw && { 'content-type': 'application/json' }), ...headers });
    response.end(isRaw ? answer : JSON.stringify(answer));
  });
  beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
  afterAll(() => {
    server.close();
    server.closeAllConnections();
  });

  return {
    port: () => server.address().port,
    endpoint(respond = () => ({}), name = `e${endpoints.size}`) {
      const endpoint = {
        url: `http://127.0.0.1:${server.address().port}/${name}`,
        requests: [],
        respond,
        received: (count) => eventually(() => endpoint.requests.length >= count && endpoint.requests),
      };
      endpoints.set(name, endpoint);
      return endpoint;
    },
  };
}
