import type { Writable } from 'node:stream';
import type { Request } from 'express';
import type { z } from 'zod';
import { originOf, type Origin } from './origin.js';

export const WORD_PARAMETERS = ['name', 'itemId'];

/** Who may call a route. `admit` refuses the others, and gives the handler what it knows of the caller. */
export interface Access<Auth> {
  /** For the API reference. */
  description: string;
  /** Null for a route that takes no credentials. */
  permission: string | null;
  authorize(request: Request): Promise<Auth>;
}

/** A route of `/api/v1`. Its validation, its permission check and its OpenAPI entry all come from this. */
export interface Route<Auth = unknown, Query = unknown, Body = unknown, Output = unknown> {
  method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  /** In Express's notation. Its first parameter reaches the handler as `id` and a second as `innerId`. All but `WORD_PARAMETERS` are UUIDs. */
  path: string;
  summary: string;
  access: Access<Auth>;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  /** Set when a rule of the body asks the database. Parsing that way is slower. */
  asyncBody?: true;
  status?: 201 | 202;
  /** Fields that it does not declare are stripped. A route without one answers 204. */
  output?: z.ZodType<Output>;
  /** The content types of a route that answers with a file. Its handler writes it to what `attach` gives. */
  downloads?: string[];
  handle(input: {
    attach(filename: string): Writable;
    auth: Auth;
    id: string;
    innerId: string;
    query: Query;
    body: Body;
  }): Promise<NoInfer<Output>>;
}

/** Infers a handler's types from its declaration. */
export function route<Auth, Query, Body, Output = void>(declaration: Route<Auth, Query, Body, Output>): Route {
  return declaration;
}

/** For a route that takes no credentials, or takes them in its body. */
export const ANYONE: Access<{ origin: Origin }> = {
  description: 'Needs no key or access token.',
  permission: null,
  authorize: async (request) => ({ origin: originOf(request) }),
};

export function statusOf(declared: Route): number {
  return declared.output || declared.downloads ? (declared.status ?? 200) : 204;
}
