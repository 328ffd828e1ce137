import { Router } from 'express';
import type { Interaction } from 'oidc-provider';
import type { PasswordChecks, RequestReset } from '../../identity/credentials/index.js';
import { AppError, fold } from '../../platform/core/index.js';
import { formReader, originOf, parameterOf, showFailures } from '../../platform/http/index.js';
import {
  connectionFor,
  findConnections,
  findVerifiedDomain,
  servesBrowsers,
  type Connection,
} from '../connections/index.js';
import { signIn, type Entrance, type SignedIn } from '../flow/index.js';
import { passwordMethod, ticketMethod, type SsoDependencies } from '../methods/index.js';
import { findBrowserSession, SIGN_IN_PATH, type IssuerRequest, type Issuers } from '../provider/index.js';
import { sendToProvider } from './authentication-request.js';
import { IDP_INITIATED_PATH } from './callbacks.js';
import {
  showChoice,
  showEmailForm,
  showPasswordForm,
  showResetForm,
  showResetSent,
  type Form,
} from './hosted-forms.js';
import { finishIdpInitiated } from './idp-initiated.js';

const readForm = formReader(1);
const MAX_EMAIL = 1000;

interface Dependencies extends SsoDependencies {
  issuers: Issuers;
  passwordChecks: PasswordChecks;
  requestReset: RequestReset;
}

/** An authorization request that waits for its user. */
type Step = IssuerRequest & Form & { interaction: Interaction };

/** The hosted sign-in page. */
export function signInPages(dependencies: Dependencies): Router {
  const { issuers, control, requestReset, log } = dependencies;

  async function show(issuerRequest: IssuerRequest): Promise<void> {
    const { request } = issuerRequest;
    const ticket = parameterOf(request, 'ticket');
    const step = await stepOf(issuerRequest);
    if (ticket) {
      if (step) issuerRequest.response.locals.retryUrl = step.url;
      const login = await signIn(
        dependencies,
        entranceOf(issuerRequest, step),
        ticketMethod({ ticket, page: step?.url ?? null }),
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

  async function submit(issuerRequest: IssuerRequest): Promise<void> {
    const step = await stepOf(issuerRequest);
    if (!step) throw expired();
    const fields = await readForm(issuerRequest.request, issuerRequest.response);
    const form = { ...step, email: (fields.get('email') ?? '').trim().slice(0, MAX_EMAIL) };
    const connectionId = fields.get('connection');
    const password = fields.get('password');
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
    const login = { tenantCode: step.tenant.code, email: step.email, password };
    try {
      await finish(step, await signIn(dependencies, entranceOf(step, step), passwordMethod(dependencies, login)));
    } catch (error) {
      if (!(error instanceof AppError) || error.status >= 500) throw error;
      step.response.set(error.headers);
      showPasswordForm({ ...step, failure: error });
    }
  }

  const path = `/t/:code${SIGN_IN_PATH}/:uid`;
  return Router()
    .get(path, async (request, response) => show(await issuers.forRequest(request, response)))
    .post(path, async (request, response) => submit(await issuers.forRequest(request, response)))
    .get(`/t/:code${IDP_INITIATED_PATH}`, async (request, response) =>
      finishIdpInitiated(dependencies, await issuers.forRequest(request, response)),
    )
    .use('/t', showFailures('You are not signed in', log));
}

/** Undefined unless the browser's cookie names this very sign-in. */
async function stepOf(issuerRequest: IssuerRequest): Promise<Step | undefined> {
  const { provider, request, response, issuer, withTenant } = issuerRequest;
  const interaction = await provider.interactionDetails(request, response).catch((error: Error) => {
    if (error.name !== 'SessionNotFound') throw error;
  });
  if (!interaction || interaction.uid !== request.params.uid) return undefined;
  const connections: Connection[] = (await withTenant(findConnections)).filter(servesBrowsers);
  return { ...issuerRequest, interaction, connections, url: `${issuer}${SIGN_IN_PATH}/${interaction.uid}`, email: '' };
}

function entranceOf({ tenant, request }: IssuerRequest, step: Step | undefined): Entrance<SignedIn> {
  return {
    tenantCode: tenant.code,
    origin: originOf(request),
    findSession: (db, userId) => findBrowserSession(db, step?.interaction.session?.uid, userId),
    deliver: async (_db, signedIn) => signedIn,
  };
}

async function finish(step: Step | undefined, { account, sessionId, method }: SignedIn): Promise<void> {
  if (!step) throw expired();
  await step.provider.interactionFinished(
    step.request,
    step.response,
    { login: { accountId: account.id, sessionId, amr: method === 'password' ? ['pwd'] : [] } },
    { mergeWithLastSubmission: false },
  );
}

function expired(): AppError {
  return new AppError(
    'INVALID_STATE',
    'This sign-in has expired, or your browser keeps no cookies. Go back to the application and start again.',
  );
}
