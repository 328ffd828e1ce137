import { promisify } from 'node:util';
import express, { type Request, type Response } from 'express';
import {
  AppError,
  decodeText,
  inSlices,
  messageOf,
  nextSlice,
  parseJsonPausably,
  requireStorable,
} from '../core/index.js';

export const MEGABYTE = 1024 * 1024;
/** A longer body or URL waits for its tenant's next slice, so that many which arrive together do not add up. */
export const SMALL_REQUEST_BYTES = 2048;

const MAX_QUERY_LENGTH = 8000;

const CHARSET = /;\s*charset\s*=\s*"?([\w-]+)/i;

type Reader<Body> = (request: Request, response: Response) => Promise<Body>;

/** Reads a body as it was sent, whatever its `Content-Type` claims. */
export function byteReader(megabytes: number): Reader<Buffer> {
  const read = promisify(express.raw({ type: () => true, limit: megabytes * MEGABYTE }));
  const tooLarge = (): AppError => new AppError('TOO_LARGE', `The body is larger than the limit of ${megabytes} MB.`);

  return async (request, response) => {
    // Express would read the whole of such a body before refusing it.
    if (Number(request.headers['content-length']) > megabytes * MEGABYTE) throw tooLarge();
    try {
      await read(request, response);
    } catch (error) {
      if ((error as { status?: number }).status === 413) throw tooLarge();
      throw new AppError('UNREADABLE_REQUEST', `The body cannot be read: ${messageOf(error)}.`);
    }
    return (request.body as Buffer | undefined) ?? Buffer.alloc(0);
  };
}

/** An empty body is read as undefined. */
export function jsonReader(megabytes: number): Reader<unknown> {
  const readBytes = byteReader(megabytes);
  return async (request, response) => {
    const charset = CHARSET.exec(request.headers['content-type'] ?? '')?.[1];
    const bytes = await readBytes(request, response);
    const tenantId = response.locals.tenantId as string | undefined;
    if (bytes.length > SMALL_REQUEST_BYTES) await nextSlice(tenantId);
    const text = decodeText(bytes, charset).trim();
    return text ? inSlices(tenantId, parseJsonPausably(text)) : undefined;
  };
}

export function formReader(megabytes: number): Reader<URLSearchParams> {
  const readBytes = byteReader(megabytes);
  return async (request, response) => {
    return readParameters(decodeText(await readBytes(request, response)));
  };
}

/** For code that reads the URL itself. Express's `request.query` ends after a thousand parameters. */
export function requireStorableQuery({ url }: Request): void {
  readParameters(/\?([^#]*)/.exec(url)?.[1] ?? '');
}

/** A name can come more than once, and each of its values is checked. */
function readParameters(encoded: string): URLSearchParams {
  const parameters = new URLSearchParams(encoded);
  for (const [name, value] of parameters) requireStorable({ [name]: value });
  return parameters;
}

const readSmallForm = formReader(1);

/** A form that is to be sent again as the query of a GET. */
export async function readFormAsQuery(request: Request, response: Response): Promise<string> {
  const query = String(await readSmallForm(request, response));
  if (query.length > MAX_QUERY_LENGTH)
    throw new AppError('TOO_LARGE', `The form is longer than the limit of ${MAX_QUERY_LENGTH} characters.`);
  return query;
}

/** A query parameter of a page, or empty when it was not given exactly once. */
export function parameterOf({ query }: Request, name: string): string {
  requireStorable(query);
  const value = query[name];
  return typeof value === 'string' ? value.trim() : '';
}
