import { assign, merge, part, partsOf, type Part, type Parts } from './surface.js';

interface Request {
  token?: string;
  headers?: Record<string, string>;
  /** `URLSearchParams` are sent as a form, and anything else as JSON. */
  body?: object;
}

/** Sends requests to a service, and keeps a description of its answers. */
export class Probe {
  readonly answers: Parts = {};
  /** What stands for each `:name` in a route. */
  readonly parameters: Record<string, string> = {};

  constructor(private readonly url: string) {}

  /**
   * `route` is a method and a path, such as `GET /t/:code/jwks`. The answer's status and media type are always kept, and
   * tell even a refusal from the answer to an unknown route. Its body is kept if there is a way to `describe` it.
   */
  async visit<Body>(route: string, request: Request = {}, describe?: (body: Body) => Part): Promise<Body> {
    const response = await this.send(route, request);
    const text = await response.text();
    const type = text ? (response.headers.get('Content-Type')?.split(';')[0] ?? '') : '';
    const body = type.endsWith('json') ? JSON.parse(text) : text;
    this.answers[route] = part(
      [`status=${response.status}`, type],
      describe && text ? { response: describe(body) } : {},
    );
    return body;
  }

  send(route: string, { token, headers, body }: Request): Promise<Response> {
    const [method, pattern = ''] = route.split(' ');
    const path = pattern.replace(/(?<=\/):(\w+)/g, (_, name: string) => this.parameters[name] ?? 'unknown');
    const isForm = body instanceof URLSearchParams;
    return fetch(this.url + path, {
      method,
      redirect: 'manual',
      body: isForm ? body : JSON.stringify(body),
      headers: {
        Accept: 'application/json',
        ...(body && !isForm && { 'Content-Type': 'application/json' }),
        ...(token && { Authorization: `Bearer ${token}` }),
        ...headers,
      },
    });
  }
}

/** The type of every field of a JSON value. */
export function describeFields(value: unknown): Part {
  if (Array.isArray(value)) return part(['array'], partsOf(value.map((item) => ['[]', describeFields(item)])));
  if (value === null) return 'null';
  if (typeof value !== 'object') return typeof value;
  return partsOf(Object.entries(value).map(([name, field]) => [name, describeFields(field)]));
}

/** For a document in which the service describes itself: also the paths of its URLs, its lists and what it supports. */
export function describeDiscovery(value: unknown): Part {
  if (Array.isArray(value)) return merge(value.map(describeListed));
  if (value instanceof Object) {
    return partsOf(Object.entries(value).map(([name, field]) => [name, describeDiscovery(field)]));
  }
  if (value === true) return 'boolean =true';
  if (typeof value === 'string' && /^(http:|\/)/.test(value)) return value.replace(/^http:\/\/[^/]+/, '');
  return describeFields(value);
}

function describeListed(item: string | { name?: string; schema?: string }): Part {
  if (typeof item !== 'object') return part(assign('', item));
  return { [item.name ?? item.schema ?? '[]']: describeDiscovery(item) };
}
