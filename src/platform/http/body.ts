import express, { type Request, type Response } from 'express';
import { promisify } from 'node:util';
import { AppError, messageOf } from '../errors.js';
import { parseJson } from '../json.js';
import { decodeText } from '../text.js';

export const MEGABYTE = 1024 * 1024;

const CHARSET = /;\s*charset\s*=\s*"?([\w-]+)/i;

/** Reads a body as JSON whatever its `Content-Type` claims. No body gives undefined. */
export function jsonReader(megabytes: number): (request: Request, response: Response) => Promise<unknown> {
  const readBytes = promisify(express.raw({ type: () => true, limit: megabytes * MEGABYTE }));
  const tooLarge = (): AppError => new AppError('TOO_LARGE', `The body is larger than the limit of ${megabytes} MB.`);

  return async (request, response) => {
    // Express would read the whole of such a body before refusing it.
    if (Number(request.headers['content-length']) > megabytes * MEGABYTE) throw tooLarge();
    try {
      await readBytes(request, response);
    } catch (error) {
      if ((error as { status?: number }).status === 413) throw tooLarge();
      throw new AppError('UNREADABLE_REQUEST', `The body cannot be read: ${messageOf(error)}.`);
    }
    const bytes = request.body as Buffer | undefined;
    const text = bytes && decodeText(bytes, CHARSET.exec(request.headers['content-type'] ?? '')?.[1]).trim();
    return text ? parseJson(text) : undefined;
  };
}
