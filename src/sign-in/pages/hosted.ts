import { Router } from 'express';
import type { Interaction } from 'oidc-provider';
import type { PasswordChecks } from '../../identity/credentials/password-checks.js';
import type { RequestReset } from '../../identity/credentials/password-routes.js';
import { logLogin, startSession, type Finish } from '../../identity/sessions/start-session.js';
import { AppError } from '../../platform/core/errors.js';
import { fold } from '../../platform/core/text.js';
import { formReader, parameterOf } from '../../platform/http/body.js';
import { originOf } from '../../platform/http/origin.js';
import { showFailures } from '../../platform/http/pages.js';
import { connectionFor, findConnections, servesBrowsers, type Connection } from '../connections/connections.js';
import { findVerifiedDomain } from '../connections/domains.js';
import { redeemTicket } from '../flow/tickets.js';
import type { SsoDependencies } from '../methods/dependencies.js';
import { logIn } from '../methods/password.js';
import { findBrowserSession } from '../provider/artifacts.js';
import { SIGN_IN_PATH, type Issuers, type Visit } from '../provider/issuers.js';
import { sendToProvider } from './authentication-request.js';
import { ARRIVAL_PATH } from './callbacks.js';
import {
  showChoice,
  showEmailForm,
  showPasswordForm,
  showResetForm,
  showResetSent,
  type Form,
} from './hosted-forms.js';
import { arrive } from './idp-initiated.js';

const readForm = formReader(1);
const MAX_EMAIL = 1000;

interface Dependencies extends SsoDependencies {
  issuers: Issuers;
  passwordChecks: PasswordChecks;
  requestReset: RequestReset;
}

/** An authorization request that waits for its user. */
type Step = Visit & Form & { interaction: Interaction };

interface Login {
  accountId: string;
  sessionId: string;
  amr: string[];
}

/** The hosted sign-in page. */
export function signInPages(dependencies: Dependencies): Router {
  const { issuers, door, control, requestReset, log } = dependencies;

  async function show(visit: Visit): Promise<void> {
    const { request } = visit;
    const ticket = parameterOf(request, 'ticket');
    const step = await stepOf(visit);
    if (ticket) {
      if (step) visit.response.locals.retryUrl = step.url;
      const login = await redeemTicket(
        door,
        { ...visit, origin: originOf(request), ticket, page: step?.url ?? null },
        () => sessionFor(step),
      );
      return finish(step, login);
    }
    if (!step) throw expired();
    const { connection, login_hint: hint } = step.interaction.params as Record<string, string | undefined>;
    const form = { ...step, email: (parameterOf(request, 'email') || hint || '').trim().slice(0, MAX_EMAIL) };
    const asked = parameterOf(request, 'step');
    if (asked === 'password') return showPasswordForm(form);
    if (asked === 'reset') return showResetForm(form);
    if (!asked && connection) return goTo(form, connection);
    return !asked && hint ? routeByEmail(form) : showEmailForm(form);
  }

  async function submit(visit: Visit): Promise<void> {
    const step = await stepOf(visit);
    if (!step) throw expired();
    const fields = await readForm(visit.request, visit.response);
    const form = { ...step, email: (fields.get('email') ?? '').trim().slice(0, MAX_EMAIL) };
    const [connectionId, password] = [fields.get('connection'), fields.get('password')];
    if (connectionId) return goTo(form, connectionId);
    if (!form.email) return showEmailForm({ ...form, failure: { status: 422, message: 'Enter your email.' } });
    if (password !== null) return tryPassword(form, password);
    if (fields.get('step') !== 'reset') return routeByEmail(form);
    await requestReset(form.tenant.code, form.email, originOf(form.request));
    showResetSent(form);
  }

  /** It goes by the domain alone, so it tells nobody who has an account. */
  async function routeByEmail(step: Step): Promise<void> {
    const { tenant, connections } = step;
    const found = step.email.includes('@') ? await findVerifiedDomain(control, step.email) : undefined;
    const domain = found?.tenantId === tenant.id ? found : undefined;
    if (!tenant.authConfig.requireSso && !(domain && connections.length > 0)) return showPasswordForm(step);
    const chosen = connectionFor(connections, domain);
    return chosen ? goTo(step, chosen.id) : showChoice(step);
  }

  async function goTo(step: Step, connectionId: string): Promise<void> {
    const connection = step.connections.find(({ id }) => id === fold(connectionId));
    if (!connection)
      return showEmailForm({
        ...step,
        failure: { status: 404, message: 'That way of signing in is not available. Use your email.' },
      });
    const { prompt, max_age: maxAge } = step.interaction.params;
    const forceLogin = String(prompt).split(' ').includes('login') || maxAge !== undefined;
    await sendToProvider(dependencies, step.response, {
      ...step,
      connection,
      returnTo: step.url,
      loginHint: step.email,
      forceLogin,
    });
  }

  async function tryPassword(step: Step, password: string): Promise<void> {
    const login = { tenantCode: step.tenant.code, email: step.email, password, origin: originOf(step.request) };
    try {
      await finish(step, await logIn(dependencies, login, sessionFor(step)));
    } catch (error) {
      if (!(error instanceof AppError) || error.status >= 500) throw error;
      step.response.set(error.headers);
      showPasswordForm({ ...step, failure: error });
    }
  }

  const path = `/t/:code${SIGN_IN_PATH}/:uid`;
  return Router()
    .get(path, async (request, response) => show(await issuers.visit(request, response)))
    .post(path, async (request, response) => submit(await issuers.visit(request, response)))
    .get(`/t/:code${ARRIVAL_PATH}`, async (request, response) =>
      arrive(dependencies, await issuers.visit(request, response)),
    )
    .use('/t', showFailures('You are not signed in', log));
}

/** Undefined unless the browser's cookie names this very sign-in. */
async function stepOf(visit: Visit): Promise<Step | undefined> {
  const { provider, request, response, issuer, withTenant } = visit;
  const interaction = await provider.interactionDetails(request, response).catch((error: Error) => {
    if (error.name !== 'SessionNotFound') throw error;
  });
  if (!interaction || interaction.uid !== request.params.uid) return undefined;
  const connections: Connection[] = (await withTenant(findConnections)).filter(servesBrowsers);
  return { ...visit, interaction, connections, url: `${issuer}${SIGN_IN_PATH}/${interaction.uid}`, email: '' };
}

/** A user who is asked to prove themselves again keeps the session that their browser has. */
function sessionFor(step: Step | undefined): Finish<Login> {
  return async (db, signIn) => {
    const accountId = signIn.account.id;
    const kept = await findBrowserSession(db, step?.interaction.session?.uid, accountId);
    if (kept) logLogin(db, signIn, kept);
    return {
      accountId,
      sessionId: kept ?? (await startSession(db, signIn)),
      amr: signIn.method === 'password' ? ['pwd'] : [],
    };
  };
}

async function finish(step: Step | undefined, login: Login): Promise<void> {
  if (!step) throw expired();
  await step.provider.interactionFinished(
    step.request,
    step.response,
    { login: { ...login } },
    { mergeWithLastSubmission: false },
  );
}

function expired(): AppError {
  return new AppError(
    'INVALID_STATE',
    'This sign-in has expired, or your browser keeps no cookies. Go back to the application and start again.',
  );
}
