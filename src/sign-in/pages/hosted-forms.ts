import type { Response } from 'express';
import { AppError, Html, html } from '../../platform/core/index.js';
import { hiddenInputs, problem, sendPage } from '../../platform/http/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';
import type { Connection } from '../connections/index.js';
import { CODE_MINUTES } from '../tenant-discovery/index.js';
import { forgetPostScript } from './forget-post.js';

export interface Form {
  response: Response;
  publicUrl: string;
  /** The URL of this sign-in. */
  url: string;
  email: string;
  failure?: { status: number; message: string };
  /** These two are set once the tenant is known. */
  tenant?: Tenant;
  connections?: Connection[];
  /** Set while the person can still turn to another tenant: the URL of this sign-in without one. */
  rootUrl?: string;
}

export type TenantForm = Form & Required<Pick<Form, 'tenant' | 'connections'>>;

export interface OrganizationChoice {
  tenant: Tenant;
  action: string;
  fields: Record<string, string>;
  note?: string | false;
}

export const NO_EMAIL = { status: 422, message: 'Enter your email.' };

const OTHER_ORGANIZATION = 'Sign in to another organization';

export function showEmailForm(form: Form): void {
  const { tenant, url, email, connections = [] } = form;
  const forAdmins = tenant?.authConfig.requireSso ? 'Administrators: use a password' : 'Use a password instead';
  const pastTheDomain = html`<p>
    <small
      >A guest, or a member of several organizations? <a href="${url}?step=password">${OTHER_ORGANIZATION}</a></small
    >
  </p>`;
  show(
    form,
    html`<form method="post" action="${url}">
        ${emailInput(email, true)}
        <button>Continue</button>
      </form>
      ${otherWays(form)} ${connections.length > 0 && aside(`${url}?step=password`, forAdmins)}
      ${!tenant && pastTheDomain}`,
  );
}

/** After a POST it redirects, so that Back and Reload can show the form again. */
export function askForPassword(form: Form): void {
  if (form.response.req.method === 'POST') form.response.redirect(303, stepUrlOf(form, 'password'));
  else showPasswordForm(form);
}

export function showPasswordForm(form: Form): void {
  const { url, email, tenant } = form;
  const byCode = html`<p class="or"><small>or, to find your organization</small></p>
    <button class="quiet" name="step" value="code" formnovalidate>Email me a code</button>`;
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
        ${!tenant && byCode}
      </form>
      ${aside(stepUrlOf(form, 'reset'), 'Forgot your password?')} ${otherWays(form)}`,
  );
}

export function showChoice(form: TenantForm): void {
  const none = 'This organization signs in by single sign-on, which is not set up yet. Ask your administrator.';
  show(
    form,
    form.connections.length > 0
      ? html`<p>Choose where to sign in.</p>
          ${connectionButtons(form)}`
      : problem(none),
  );
}

export function showCodeForm(form: Form): void {
  const { url, email } = form;
  show(
    form,
    html`<p>If ${email} has an account, a code is on its way. It works for ${CODE_MINUTES} minutes.</p>
      <form method="post" action="${url}">
        ${hiddenInputs({ email })}
        <label for="code">Code</label>
        <input id="code" name="code" inputmode="numeric" autocomplete="one-time-code" required autofocus />
        <button>Continue</button>
        <button class="quiet" name="step" value="code" formnovalidate>Send a new code</button>
      </form>
      ${aside(stepUrlOf(form, 'password'), 'Back to sign-in')}`,
    'Check your mail',
  );
}

/** The code stands beside the name, since two tenants can have one name. */
export function showOrganizations(form: Form, choices: OrganizationChoice[]): void {
  const buttons = choices.map(
    ({ tenant, action, fields, note }) =>
      html`<form method="post" action="${action}">
        ${hiddenInputs({ email: form.email, ...fields })}
        <button class="quiet">${tenant.name}<br /><small>${tenant.code}${note && ` · ${note}`}</small></button>
      </form>`,
  );
  const content = choices.length > 0 ? buttons : problem('This email has no account in any organization.');
  show(form, html`${content} ${aside(`${form.url}?step=start`, 'Use another account')}`, 'Choose an organization');
}

export function showResetForm(form: Form): void {
  show(
    form,
    html`<form method="post" action="${form.url}">
        ${hiddenInputs({ step: 'reset' })} ${emailInput(form.email, true)}
        <button>Mail me a link</button>
      </form>
      ${aside(stepUrlOf(form, 'password'), 'Back to sign-in')}`,
    'Reset your password',
  );
}

export function showResetSent(form: Form): void {
  const content = html`<p>If ${form.email} has a password here, a link to reset it is on its way.</p>
    <p><a href="${stepUrlOf(form, 'password')}">Back to sign-in</a></p>`;
  show(form, content, 'Check your mail');
}

/** For `catch`: a refusal is shown on the form, where the person can try again. */
export function showingFailure(form: Form, showForm: (form: Form) => void): (error: unknown) => void {
  return (error) => {
    if (!(error instanceof AppError) || error.status >= 500) throw error;
    form.response.set(error.headers);
    showForm({ ...form, failure: error });
  };
}

export function stepUrlOf({ url, email }: Pick<Form, 'url' | 'email'>, step: string): string {
  return `${url}?${new URLSearchParams({ step, email })}`;
}

function aside(url: string, text: string): Html {
  return html`<p>
    <small><a href="${url}">${text}</a></small>
  </p>`;
}

function otherWays(form: Form): Html | undefined {
  if (!form.connections?.length) return undefined;
  return html`<p class="or"><small>or</small></p>
    ${connectionButtons(form)}`;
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

function connectionButtons({ url, connections = [] }: Form): Html {
  const buttons = connections.map(
    ({ id, name }) => html`<button class="quiet" name="connection" value="${id}">Continue with ${name}</button>`,
  );
  return html`<form method="post" action="${url}">${buttons}</form>`;
}

function show(form: Form, content: Html, title = form.tenant ? `Sign in to ${form.tenant.name}` : 'Sign in'): void {
  const { response, failure, rootUrl, email, publicUrl } = form;
  const elsewhere = rootUrl && aside(stepUrlOf({ url: rootUrl, email }, 'password'), OTHER_ORGANIZATION);
  const script = response.req.method === 'POST' && forgetPostScript(publicUrl);
  sendPage(response, failure?.status ?? 200, title, html`${script}${problem(failure?.message)}${content}${elsewhere}`);
}
