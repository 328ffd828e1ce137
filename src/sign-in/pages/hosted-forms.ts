import type { Response } from 'express';
import { html, type Html } from '../../platform/core/index.js';
import { problem, sendPage } from '../../platform/http/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';
import type { Connection } from '../connections/index.js';

export interface Form {
  tenant: Tenant;
  response: Response;
  /** The URL of this sign-in. */
  url: string;
  connections: Connection[];
  email: string;
  failure?: { status: number; message: string };
}

export function showEmailForm(form: Form): void {
  const { tenant, url, email, connections } = form;
  const forAdmins = tenant.authConfig.requireSso ? 'Administrators: use a password' : 'Use a password instead';
  show(
    form,
    html`<form method="post" action="${url}">
        ${emailInput(email, true)}
        <button>Continue</button>
      </form>
      ${otherWays(form)} ${connections.length > 0 && aside(`${url}?step=password`, forAdmins)}`,
  );
}

export function showPasswordForm(form: Form): void {
  const { url, email } = form;
  show(
    form,
    html`<form method="post" action="${url}">
        ${emailInput(email, !email)}
        <label for="password">Password</label>
        <input
          id="password"
          name="password"
          type="password"
          autocomplete="current-password"
          required
          ${email && 'autofocus'}
        />
        <button>Sign in</button>
      </form>
      ${aside(`${url}?${new URLSearchParams({ step: 'reset', email })}`, 'Forgot your password?')} ${otherWays(form)}`,
  );
}

export function showChoice(form: Form): void {
  const none = 'This organization signs in by single sign-on, which is not set up yet. Ask your administrator.';
  show(
    form,
    form.connections.length > 0
      ? html`<p>Choose where to sign in.</p>
          ${connectionButtons(form)}`
      : problem(none),
  );
}

export function showResetForm(form: Form): void {
  show(
    form,
    html`<form method="post" action="${form.url}">
        <input type="hidden" name="step" value="reset" />
        ${emailInput(form.email, true)}
        <button>Mail me a link</button>
      </form>
      ${aside(passwordUrlOf(form), 'Back to sign-in')}`,
    'Reset your password',
  );
}

export function showResetSent(form: Form): void {
  const content = html`<p>If ${form.email} has a password here, a link to reset it is on its way.</p>
    <p><a href="${passwordUrlOf(form)}">Back to sign-in</a></p>`;
  show(form, content, 'Check your mail');
}

function passwordUrlOf({ url, email }: Form): string {
  return `${url}?${new URLSearchParams({ step: 'password', email })}`;
}

function aside(url: string, text: string): Html {
  return html`<p>
    <small><a href="${url}">${text}</a></small>
  </p>`;
}

function otherWays(form: Form): Html | false {
  return (
    form.connections.length > 0 &&
    html`<p class="or"><small>or</small></p>
      ${connectionButtons(form)}`
  );
}

function emailInput(email: string, focused: boolean): Html {
  return html`<label for="email">Email</label>
    <input
      id="email"
      name="email"
      inputmode="email"
      autocomplete="username"
      autocapitalize="none"
      spellcheck="false"
      maxlength="1000"
      value="${email}"
      required
      ${focused && 'autofocus'}
    />`;
}

function connectionButtons({ url, connections }: Form): Html {
  const buttons = connections.map(
    ({ id, name }) => html`<button class="quiet" name="connection" value="${id}">Continue with ${name}</button>`,
  );
  return html`<form method="post" action="${url}">${buttons}</form>`;
}

function show({ tenant, response, failure }: Form, content: Html, title = `Sign in to ${tenant.name}`): void {
  sendPage(response, failure?.status ?? 200, title, html`${problem(failure?.message)}${content}`);
}
