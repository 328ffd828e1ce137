import { once } from 'node:events';
import { createServer, IncomingMessage, ServerResponse, STATUS_CODES, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Express } from 'express';
import { codeOf, messageOf, StartError } from '../core/index.js';

/** Enough for the longest SCIM filter, percent-encoded. */
const MAX_HEADER_BYTES = 128 * 1024;
/** Longer than the idle timeout of common load balancers, which would otherwise reuse a closing connection. */
const KEEP_ALIVE_MS = 65_000;
const DRAIN_LIMIT_MS = 10_000;

export interface Listener {
  port: number;
  /** The URL at which this machine can reach the server. */
  url: string;
  /** Starts handling requests, beginning with those that arrived during startup. */
  serve(handler: Express): void;
  /** Stops accepting requests, and waits for those in progress. */
  drain(): Promise<void>;
}

/** A request that Node cannot parse has no known path, so the body is valid as an error of both `/api/v1` and SCIM. */
function rejectMalformedRequest(error: Error, socket: Duplex): void {
  const overflow = codeOf(error) === 'HPE_HEADER_OVERFLOW';
  if (!socket.writable || !codeOf(error).startsWith('HPE_')) return void socket.destroy();
  const [statusCode, code, message] = overflow
    ? [431, 'TOO_LARGE', `The URL and headers are larger than the limit of ${MAX_HEADER_BYTES / 1024} kB.`]
    : [400, 'UNREADABLE_REQUEST', 'The request is not valid HTTP. Percent-encode the spaces in its URL.'];
  const scim = {
    schemas: ['urn:ietf:params:scim:api:messages:2.0:Error'],
    status: String(statusCode),
    detail: message,
  };
  const body = JSON.stringify({ statusCode, error: STATUS_CODES[statusCode], message, code, ...scim });
  const headers = `Connection: close\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`;
  socket.end(`HTTP/1.1 ${statusCode} ${STATUS_CODES[statusCode]}\r\n${headers}\r\n\r\n${body}`);
}

/** Binds the port before anything slow is started, so that a port in use is reported at once. */
export async function listen(host: string, port: number): Promise<Listener> {
  const waiting: [IncomingMessage, ServerResponse][] = [];
  let handle: RequestListener = (request, response) => waiting.push([request, response]);
  class Request extends IncomingMessage {}
  class Response extends ServerResponse<Request> {}
  const options = {
    maxHeaderSize: MAX_HEADER_BYTES,
    keepAliveTimeout: KEEP_ALIVE_MS,
    IncomingMessage: Request,
    ServerResponse: Response as typeof ServerResponse,
  };
  const server = createServer(options, (request, response) => handle(request, response));
  server.on('clientError', rejectMalformedRequest);
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') throw new StartError(`Port ${port} is in use: set PORT to a free one.`);
    throw new StartError(`Cannot listen on HOST ${host} and PORT ${port}: ${messageOf(error)}`);
  }

  const bound = server.address() as AddressInfo;
  const ipAddress = ['0.0.0.0', '::'].includes(bound.address) ? '127.0.0.1' : bound.address;
  return {
    port: bound.port,
    url: `http://${ipAddress.includes(':') ? `[${ipAddress}]` : ipAddress}:${bound.port}`,
    serve(handler) {
      // Express changes the prototype of every request and response, which makes V8 deoptimize the code that uses them.
      // With these classes they already have the right prototype.
      handler.request = Object.setPrototypeOf(Request.prototype, handler.request);
      handler.response = Object.setPrototypeOf(Response.prototype, handler.response);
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
