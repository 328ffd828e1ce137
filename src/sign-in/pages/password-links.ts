import { Router, type Request, type Response } from 'express';
import {
  describePolicy,
  inspectLink,
  LINKS,
  redeemLink,
  type PresentedLink,
  type Purpose,
} from '../../identity/credentials/index.js';
import { emailOf } from '../../identity/directory/index.js';
import { AppError, html, invalidField } from '../../platform/core/index.js';
import { formReader, originOf, parameterOf, problem, sendPage, showFailures } from '../../platform/http/index.js';
import type { Log } from '../../platform/log/index.js';
import type { TenantTransactions } from '../../tenancy/tenants/index.js';

const readForm = formReader(1);

/** The pages that mailed links lead to. They need no script. */
export function linkPages({ transactions, log }: { transactions: TenantTransactions; log: Log }): Router {
  async function showForm(response: Response, link: PresentedLink, failure?: AppError): Promise<void> {
    const { tenant, account } = await inspectLink(transactions, link);
    const title = link.purpose === 'reset' ? 'Choose a new password' : `Join ${tenant.name}`;
    const complaint = failure?.details
      ?.map(({ message }) => `The password ${message.replace(/ \(\w+\)$/, '')}.`)
      .join(' ');
    const form = html`${problem(complaint)}
      <form method="post">
        <input type="hidden" name="token" value="${link.token}" />
        <label for="email">Email</label>
        <input id="email" autocomplete="username" readonly value="${emailOf(account.attributes)}" />
        <label for="password">New password</label>
        <input
          id="password"
          name="password"
          type="password"
          autocomplete="new-password"
          aria-describedby="rules"
          required
          autofocus
        />
        <p id="rules"><small>${describePolicy(tenant.authConfig)}</small></p>
        <button>Save the password</button>
      </form>`;
    sendPage(response, failure?.status ?? 200, title, form);
  }

  async function submit(request: Request, response: Response, purpose: Purpose): Promise<void> {
    const form = await readForm(request, response);
    const link = { purpose, token: form.get('token') ?? parameterOf(request, 'token'), origin: originOf(request) };
    try {
      const password = form.get('password');
      if (!password) throw invalidField('password', 'is required');
      await redeemLink(transactions, link, password);
      sendPage(response, 200, 'Your password is saved', html`<p>You can close this page and sign in.</p>`);
    } catch (error) {
      if (!(error instanceof AppError && error.details)) throw error;
      await showForm(response, link, error);
    }
  }

  const router = Router();
  for (const purpose of ['reset', 'invitation'] as const) {
    const { path } = LINKS[purpose];
    router
      .get(path, (request, response) =>
        showForm(response, { purpose, token: parameterOf(request, 'token'), origin: originOf(request) }),
      )
      .post(path, (request, response) => submit(request, response, purpose))
      .use(path, showFailures('This link does not work', log));
  }
  return router;
}
