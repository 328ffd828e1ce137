import { Agent } from 'node:http';
import { importLibrary } from './built.js';

const supertest = await importLibrary('supertest');

/** With a timeout of its own, the agent also heeds a server's shorter one, and so reuses no connection that is closing. */
const agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity, timeout: 60_000 });

/** Sends text or bytes exactly as given, and follows no redirect. An answer of any status resolves. */
export async function request(method, url, { headers = {}, body = undefined } = {}) {
  const { origin, pathname, search } = new URL(url);
  const start = supertest(origin)[method.toLowerCase()];
  const response = await start(pathname + search)
    .agent(agent)
    .set(headers)
    .serialize((bytes) => bytes)
    .responseType('arraybuffer')
    .send(body);
  const text = method === 'HEAD' ? '' : new TextDecoder().decode(response.body);
  const headerLines = Object.entries(response.headers).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value]),
  );
  return {
    status: response.status,
    headers: new Headers(headerLines),
    text,
    body: text && response.type.includes('json') ? JSON.parse(text) : undefined,
  };
}
