import type { Request, RequestHandler, Response } from 'express';
import { ProviderPasswords } from '../../identity/credentials/index.js';
import type { Searcher } from '../../identity/directory/index.js';
import { FairSemaphore, nextSlice, requireStorable, type AppError, type Clock } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import { bearerToken, explainFailure, jsonReader, originOf, SMALL_REQUEST_BYTES } from '../../platform/http/index.js';
import type { Log } from '../../platform/log/index.js';
import type { ScimAuthenticator, ScimCaller } from './authenticate.js';
import { serveEndpoint } from './endpoints.js';
import type { Exchange, Reply } from './exchange.js';
import { LIMITS } from './limits.js';
import { errorReply } from './messages.js';
import { Notes } from './notes.js';
import { redact, redactText } from './redact.js';
import type { Refusals } from './refusals.js';
import { describeRequest, type RequestLog } from './request-log.js';
import { segmentsOf, typeAt } from './resources.js';
import { SharedTransactions } from './shared-transactions.js';

export const SCIM_PATH = '/scim/v2';

const WITH_BODY = ['POST', 'PUT', 'PATCH'];
const LARGE_BODY_BYTES = 256 * 1024;
const readJson = jsonReader(LIMITS.bodyMegabytes);

interface Dependencies {
  scimAuthenticator: ScimAuthenticator;
  requestLog: RequestLog;
  scimRefusals: Refusals;
  searcher: Searcher;
  vault: Vault;
  scimUrl: string;
  clock: Clock;
  log: Log;
}

/** Carries SCIM over HTTP. Whatever goes wrong in here, the answer is a SCIM error. */
export function scimHandler(dependencies: Dependencies): RequestHandler {
  const { scimAuthenticator, requestLog, scimRefusals, searcher, vault, scimUrl, clock, log } = dependencies;
  const largeRequests = new FairSemaphore({
    what: 'large requests',
    permits: 12,
    permitsPerTenant: 4,
    queue: 100,
    waitSeconds: 30,
  });
  const largeAnswers = new FairSemaphore({
    what: 'large answers',
    permits: 4,
    permitsPerTenant: 1,
    queue: 250,
    waitSeconds: 60,
  });
  const shared = new SharedTransactions();

  async function serve(caller: ScimCaller, request: Request, response: Response): Promise<void> {
    const began = performance.now();
    const passwords = new ProviderPasswords(caller.tenantId);
    let entered = false;
    const withTenant: Exchange['withTenant'] = (work, sharing) => {
      entered = true;
      return passwords.around(() => (sharing ? shared.run(caller, sharing, work) : caller.withTenant(work)));
    };
    const explain = (error: unknown): AppError => explainFailure(error, log, response);
    const exchange: Exchange = {
      tenantId: caller.tenantId,
      method: request.method === 'HEAD' ? 'GET' : request.method,
      path: request.path,
      query: request.query,
      body: undefined,
      ifMatch: request.headers['if-match'],
      ifNoneMatch: request.headers['if-none-match'],
      scimUrl,
      vault,
      notes: new Notes(),
      passwords,
      withTenant,
      search: (search) => searcher.search(caller.tenantId, withTenant, search),
      scan: (read) => searcher.scan(caller.tenantId, withTenant, read),
      queueLargeAnswer: (work) => largeAnswers.run(caller.tenantId, work),
    };
    const answer = async (): Promise<Reply> => {
      if (WITH_BODY.includes(exchange.method)) exchange.body = await readJson(request, response);
      return serveEndpoint(exchange, explain);
    };
    let reply: Reply;
    try {
      exchange.path = decodeURIComponent(exchange.path);
      requireStorable({ path: exchange.path, ...exchange.query });
      reply = await (isLarge(request, exchange) ? largeRequests.run(caller.tenantId, answer) : answer());
    } catch (error) {
      const failure = explain(error);
      if (failure.status === 401) throw failure;
      reply = errorReply(failure);
    }
    // The token may have been revoked since it was cached.
    if (!entered) await caller.withTenant(async () => {});
    send(response, reply);

    requestLog.record(caller.tenantId, {
      ...describeRequest(request, response),
      tokenId: caller.tokenId,
      status: reply.status,
      durationMs: Math.round((performance.now() - began) * 10) / 10,
      error: reply.status >= 400 ? redactText(String(reply.summary?.detail)) : null,
      notes: exchange.notes.list().map(redactText),
      requestBody: redact(exchange.body),
      responseBody: redact(reply.summary),
      createdAt: clock.now(),
    });
  }

  return async (request, response) => {
    response.locals.route = routeOf(request.path);
    const token = bearerToken(request);
    try {
      const caller = await scimAuthenticator.authenticate(token, originOf(request));
      response.locals.tenantId = caller.tenantId;
      if (request.url.length > SMALL_REQUEST_BYTES) await nextSlice(caller.tenantId);
      await serve(caller, request, response);
    } catch (error) {
      const failure = explainFailure(error, log, response);
      if (failure.status === 401 && token) await scimRefusals.note(token, request, response);
      send(response, errorReply(failure));
    }
  };
}

/** A large request is queued before its body is read, so that those which wait hold no memory. */
function isLarge({ headers }: Request, { path }: Exchange): boolean {
  const sizeIsUnknown = Boolean(headers['transfer-encoding'] ?? headers['content-encoding']);
  return sizeIsUnknown || Number(headers['content-length']) > LARGE_BODY_BYTES || /^\/+bulk/i.test(path);
}

function send(response: Response, { status, body, resource, headers }: Reply): void {
  response.writeHead(status, {
    'Content-Type': 'application/scim+json; charset=utf-8',
    'Cache-Control': 'no-store',
    ...(body && { 'Content-Length': body.reduce((bytes, chunk) => bytes + Buffer.byteLength(chunk), 0) }),
    ...(resource?.version && { Location: resource.location, ETag: resource.version }),
    ...headers,
  });
  for (const chunk of body?.slice(0, -1) ?? []) response.write(chunk);
  response.end(body?.at(-1));
}

function routeOf(path: string): string {
  const [first, second] = segmentsOf(path);
  const endpoint = typeAt(first)?.endpoint;
  return SCIM_PATH + (endpoint ? endpoint + (second ? '/:id' : '') : '/other');
}
