import type { Agent } from 'undici';
import { z } from 'zod';
import { codeOf, messageOf, VERSION } from '../core/index.js';
import { MEGABYTE } from '../http/index.js';
import { lookUpPublic, objectionTo } from './addresses.js';

const MAX_REDIRECTS = 3;

export interface Sending {
  method?: string | undefined;
  headers?: Record<string, string>;
  body?: string | undefined;
  seconds?: number;
  /** Only the status matters: a success's body is not waited for, and of a refusal's this much is read. */
  excerptBytes?: number;
}

export interface Answer {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
}

/** No answer came. The message says why, and is safe to show to whoever gave the URL. */
class OutgoingError extends Error {}

/** Every request to a URL that a user gave goes through here. */
export class Outgoing {
  private agent?: Promise<Agent>;

  /** For a route that stores such a URL, so that most mistakes are refused at once. */
  readonly urlField = z
    .string()
    .trim()
    .max(2000)
    .superRefine((url, context) => {
      const objection = objectionTo(url, this.allowPrivate);
      if (objection) context.addIssue(objection);
    });

  constructor(readonly allowPrivate: boolean) {}

  /** Only a GET follows redirects, each held to the same rules. */
  async send(url: string, sending: Sending = {}): Promise<Answer> {
    const { method = 'GET', seconds = 10 } = sending;
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), seconds * 1000);
    try {
      for (let target = url, redirects = 0; ; redirects++) {
        const answer = await this.sendOnce(target, sending, deadline.signal);
        const { location } = answer.headers;
        if (method !== 'GET' || Math.floor(answer.status / 100) !== 3 || !location) return answer;
        if (redirects === MAX_REDIRECTS) throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
        if (sending.headers?.authorization) throw new Error('it redirects, and a credential does not follow');
        target = new URL(String(location), target).href;
      }
    } catch (error) {
      const reason = codeOf(error) === 'ENOTFOUND' ? 'its host name is unknown' : messageOf(error);
      throw new OutgoingError(deadline.signal.aborted ? `no answer within ${seconds} s` : reason);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The same, for a library that takes a `fetch`. */
  readonly fetch = async (
    url: string | URL | Request,
    init: { method?: string; headers?: unknown; body?: unknown } = {},
  ): Promise<Response> => {
    const headers = Object.fromEntries(new Headers(init.headers as Record<string, string>));
    const answer = await this.send(String(url), { method: init.method, headers, body: init.body?.toString() });
    const pairs = Object.entries(answer.headers).map(([name, value]): [string, string] => [name, String(value)]);
    return new Response(answer.body.length > 0 ? new Uint8Array(answer.body) : null, {
      status: answer.status,
      headers: pairs,
    });
  };

  async close(): Promise<void> {
    await (await this.agent)?.destroy();
  }

  private async sendOnce(url: string, sending: Sending, signal: AbortSignal): Promise<Answer> {
    const objection = objectionTo(url, this.allowPrivate);
    if (objection) throw new Error(`the URL ${objection}`);
    const connect = this.allowPrivate ? {} : { lookup: lookUpPublic };
    this.agent ??= import('undici').then(({ Agent }) => new Agent({ connect }));
    const { origin, pathname, search } = new URL(url);
    const { method = 'GET', body, excerptBytes } = sending;
    const headers = { 'user-agent': `Tenantry/${VERSION}`, ...sending.headers };
    const response = await (
      await this.agent
    ).request({ origin, path: pathname + search, method, headers, body, signal });
    if (excerptBytes !== undefined && response.statusCode < 300) {
      response.body.dump({ limit: MEGABYTE, signal: AbortSignal.timeout(5000) }).catch(() => {});
      return { status: response.statusCode, headers: response.headers, body: Buffer.alloc(0) };
    }
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of response.body) {
      chunks.push(chunk as Buffer);
      size += (chunk as Buffer).length;
      if (excerptBytes !== undefined && size > excerptBytes) break;
      if (size > MEGABYTE) throw new Error('the answer is larger than the limit of 1 MB');
    }
    return {
      status: response.statusCode,
      headers: response.headers,
      body: Buffer.concat(chunks).subarray(0, excerptBytes),
    };
  }
}
