import { Agent, request as httpRequest } from 'node:http';

const DEADLINE_MS = 20_000;
const agent = new Agent({ keepAlive: true });

let serial = 0;

/** Each request claims another IP address, so that no throttle answers in place of the route. */
const newIpAddress = () => `127.1.${(++serial >> 8) & 255}.${serial & 255}`;

/** Text that is sent as it is, where a value would be quoted or escaped. */
export class Raw {
  constructor(readonly text: string) {}
}

export const isContainer = (value) =>
  typeof value === 'object' && value !== null && !(value instanceof Raw) && !Buffer.isBuffer(value);

export function jsonOf(value) {
  if (value instanceof Raw) return value.text;
  if (!isContainer(value)) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map((item) => jsonOf(item) ?? 'null')}]`;
  const given = Object.entries(value).filter(([, child]) => child !== undefined);
  return `{${given.map(([key, child]) => `${JSON.stringify(key)}:${jsonOf(child)}`)}}`;
}

export const textOf = (value) => (typeof value === 'string' ? value : (jsonOf(value) ?? ''));

/** A lone surrogate gets the bytes that UTF-8 would give it. */
function percentEncode(value) {
  if (value instanceof Raw) return value.text.replace(/[^\w%.+-]/g, encodeURIComponent);
  return textOf(value)
    .split(/\p{Surrogate}/u)
    .map(encodeURIComponent)
    .join('%ED%A0%80');
}

/** A list becomes a repeated parameter. */
export function formOf(fields) {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return given
    .flatMap(([name, value]) => [value].flat().map((each) => `${percentEncode(name)}=${percentEncode(each)}`))
    .join('&');
}

function bytesOf({ body, isForm }) {
  if (Buffer.isBuffer(body)) return body;
  return Buffer.from((isForm && isContainer(body) ? formOf(body) : jsonOf(body)) ?? '');
}

/**
 * Sends requests that `fetch` would normalize or refuse. It follows no redirect, and returns status 0 if no response
 * arrives.
 */
export function send(origin, request) {
  const { method, params = {}, query = {}, isForm } = request;
  const path = request.path.replace(/{(\w+)}/g, (_, name) => percentEncode(params[name]));
  const body = bytesOf(request);
  const headers = {
    'content-type': isForm ? 'application/x-www-form-urlencoded' : 'application/json',
    'content-length': body.length,
    'x-forwarded-for': newIpAddress(),
    ...request.headers,
  };
  const options = {
    agent,
    method,
    path: [path, formOf(query)].filter(Boolean).join('?'),
    headers: Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== undefined)),
    timeout: DEADLINE_MS,
  };
  return new Promise((resolve) => {
    const fail = (error) => resolve({ status: 0, headers: {}, text: error.message });
    const outgoing = httpRequest(origin, options, (response) => {
      const { statusCode: status, headers } = response;
      response.toArray().then((chunks) => resolve({ status, headers, text: String(Buffer.concat(chunks)) }), fail);
    });
    outgoing.on('timeout', () => outgoing.destroy(new Error('It hangs.')));
    outgoing.on('error', fail).end(body);
  });
}
