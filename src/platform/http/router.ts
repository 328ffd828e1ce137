import { Router, type Request, type Response } from 'express';
import type { z } from 'zod';
import {
  AppError,
  excerpt,
  fold,
  invalidFields,
  isStorable,
  notFound,
  readId,
  requireStorable,
  type FieldProblem,
} from '../core/index.js';
import { jsonReader } from './body.js';
import { statusOf, WORD_PARAMETERS, type Route } from './route.js';

export const API_PATH = '/api/v1';
const MAX_PROBLEMS = 50;
const STALLED_DOWNLOAD_MS = 60_000;
const WORDING: z.core.ParseContext<z.core.$ZodIssue> = {
  error: (issue) => (issue.input === undefined ? 'is required' : undefined),
};

const readJson = jsonReader(1);

/** Serves declared routes. Every shared check is made here, so no handler can skip one. */
export function apiRouter(routes: Route[]): Router {
  const router = Router();
  // A path without parameters comes first, so that `/tenants/me` is not taken for `/tenants/:id`.
  const paths = [...new Set(routes.map(({ path }) => path))].sort(
    (first, second) => first.split(':').length - second.split(':').length,
  );
  for (const path of paths) {
    const byMethod = new Map(
      routes.filter((each) => each.path === path).map((each) => [each.method.toUpperCase(), each]),
    );
    router.all(path, (request, response) => {
      const declared = byMethod.get(request.method === 'HEAD' ? 'GET' : request.method);
      if (!declared) throw methodNotAllowed(request.method, [...byMethod.keys()]);
      return dispatch(declared, request, response);
    });
  }
  return router;
}

export function methodNotAllowed(method: string, allowed: string[]): AppError {
  const headers = { Allow: allowed.join(', ') };
  return new AppError('METHOD_NOT_ALLOWED', `This path takes ${headers.Allow}, not ${excerpt(method)}.`, { headers });
}

/** An id in the request's path. Text that is no UUID names nothing. */
export function idInPath(request: Request, place = 0): string {
  const [name = '', text] = Object.entries(request.params)[place] ?? [];
  if (WORD_PARAMETERS.includes(name)) return isStorable(String(text)) ? fold(String(text)) : '';
  const id = text === undefined ? '' : readId(String(text));
  if (id === undefined) throw notFound('resource: ids are UUIDs');
  return id;
}

async function dispatch(declared: Route, request: Request, response: Response): Promise<void> {
  response.locals.route = API_PATH + declared.path;
  const auth = await declared.access.authorize(request);
  const [id, innerId] = [idInPath(request), idInPath(request, 1)];
  const query = declared.query && accepted(declared.query.safeParse(givenParameters(request), WORDING));
  const given = declared.body && ((await readJson(request, response)) ?? {});
  const body =
    declared.body && accepted(await declared.body[declared.asyncBody ? 'safeParseAsync' : 'safeParse'](given, WORDING));
  const attach = (filename: string): Response =>
    response
      .attachment(filename)
      .setHeader('Cache-Control', 'no-store')
      .setTimeout(STALLED_DOWNLOAD_MS, () => response.destroy());
  const result = await declared.handle({ auth, id, innerId, query, body, attach });
  if (declared.downloads) return;
  response.status(statusOf(declared)).setHeader('Cache-Control', 'no-store');
  if (declared.output) response.json(declared.output.parse(result));
  else response.end();
}

/** A parameter left empty, as in `?cursor=`, counts as not given. */
function givenParameters({ query }: Request): object {
  requireStorable(query);
  return Object.fromEntries(Object.entries(query).filter(([, value]) => value !== ''));
}

function accepted(result: z.ZodSafeParseResult<unknown>): unknown {
  if (result.success) return result.data;
  throw invalidFields(result.error.issues.flatMap(problemsOf).slice(0, MAX_PROBLEMS));
}

function problemsOf(issue: z.core.$ZodIssue): FieldProblem[] {
  if (issue.code !== 'unrecognized_keys') return [{ field: issue.path.join('.') || 'body', message: issue.message }];
  return issue.keys.map((key) => ({ field: excerpt([...issue.path, key].join('.')), message: 'cannot be set here' }));
}
