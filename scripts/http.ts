import { Agent, request } from 'node:http';
import { request as secureRequest } from 'node:https';

const agent = new Agent({ keepAlive: true });

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export type Call = <Answer = { id: string }>(method: string, path: string, body?: unknown) => Promise<Answer>;

/**
 * A JSON client on `node:http`, which uses less CPU than `fetch` and so disturbs a benchmark less. A status of 300 or
 * more is thrown.
 */
export function caller(base: string, credential?: string, contentType = 'application/json'): Call {
  const headers = { 'content-type': contentType, ...(credential && { authorization: `Bearer ${credential}` }) };
  const secure = base.startsWith('https:');
  return (method, path, body) =>
    new Promise((resolve, reject) => {
      const options = { method, headers, timeout: 120_000, ...(!secure && { agent }) };
      const outgoing = (secure ? secureRequest : request)(base + path, options, async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        const status = response.statusCode ?? 0;
        if (status < 300) resolve(text && JSON.parse(text));
        else reject(new HttpError(status, `${method} ${path}: ${status} ${text.slice(0, 300)}`));
      });
      outgoing.on('timeout', () => outgoing.destroy(new Error('timed out'))).on('error', reject);
      outgoing.end(JSON.stringify(body));
    });
}

export function scimCaller(scimUrl: string, token: string): Call {
  return caller(scimUrl, token, 'application/scim+json');
}

export function patchOf(...operations: object[]): object {
  return { schemas: ['urn:ietf:params:scim:api:messages:2.0:PatchOp'], Operations: operations };
}
