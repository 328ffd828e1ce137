import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { codeOf, messageOf, StartError } from '../errors.js';

/** Room for the longest filter, percent-encoded. */
const MAX_HEADER_BYTES = 128 * 1024;
/** Longer than the idle timeout of common load balancers, which would otherwise reuse a closing connection. */
const KEEP_ALIVE_MS = 65_000;
const DRAIN_LIMIT_MS = 10_000;

export interface Listener {
  port: number;
  /** Requests that came before this call have been waiting for it. */
  serve(handler: RequestListener): void;
  /** Takes no more requests and waits for those under way. */
  drain(): Promise<void>;
}

/** Takes the port before anything slow is started, so that a busy one is reported at once. */
export async function listen(host: string, port: number): Promise<Listener> {
  const waiting: [IncomingMessage, ServerResponse][] = [];
  let handle: RequestListener = (request, response) => waiting.push([request, response]);
  const options = { maxHeaderSize: MAX_HEADER_BYTES, keepAliveTimeout: KEEP_ALIVE_MS };
  const server = createServer(options, (request, response) => handle(request, response));
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') throw new StartError(`Port ${port} is in use: set PORT to a free one.`);
    throw new StartError(`Cannot listen on HOST ${host} and PORT ${port}: ${messageOf(error)}`);
  }

  return {
    port: (server.address() as AddressInfo).port,
    serve(handler) {
      handle = handler;
      for (const [request, response] of waiting.splice(0)) handler(request, response);
    },
    async drain() {
      const serve = handle;
      handle = (request, response) => serve(request, response.setHeader('Connection', 'close'));
      for (const [, response] of waiting) response.destroy();
      const sweep = setInterval(() => server.closeIdleConnections(), 50);
      const limit = setTimeout(() => server.closeAllConnections(), DRAIN_LIMIT_MS);
      await once(server.close(), 'close');
      clearInterval(sweep);
      clearTimeout(limit);
    },
  };
}
