import type { ErrorRequestHandler, Response } from 'express';
import { html, Html } from '../core/index.js';
import type { Log } from '../log/index.js';
import { explainFailure } from './failures.js';

const STYLE = new Html(`<style>
  :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
  body { margin: 0; min-height: 100dvh; display: grid; place-items: center; background: light-dark(#f4f5f7, #121317); }
  main { box-sizing: border-box; width: min(26rem, 100% - 2rem); margin: 1rem 0; padding: clamp(1.25rem, 6vw, 2rem); overflow-wrap: anywhere;
    border: 1px solid light-dark(#dfe1e6, #30323b); border-radius: 12px; background: light-dark(#fff, #1c1e24); }
  h1 { margin: 0 0 1rem; font-size: 1.4rem; line-height: 1.25; text-wrap: balance; }
  p { margin: 0 0 1rem; }
  label { display: block; margin-bottom: 0.25rem; font-weight: 600; }
  input, button { box-sizing: border-box; width: 100%; margin-bottom: 1rem; padding: 0.7rem; border-radius: 8px; font: inherit; }
  input { border: 1px solid #858a96; background: transparent; }
  button { border: 0; background: #3b5bdb; color: #fff; font-weight: 600; cursor: pointer; }
  button.quiet { border: 1px solid #858a96; background: transparent; color: inherit; }
  a { color: light-dark(#3b5bdb, #91a7ff); }
  small { color: light-dark(#565b66, #a9adb8); }
  .or { display: flex; align-items: center; gap: 0.75rem; }
  .or::before, .or::after { content: ''; flex: 1; border-top: 1px solid light-dark(#dfe1e6, #30323b); }
  main > :last-child, main > form:last-child > :last-child { margin-bottom: 0; }
  [role=alert] { padding: 0.7rem; border-radius: 8px; background: light-dark(#fff0f0, #3b1d1d); color: light-dark(#a51111, #ffb3b3); }
</style>`);

/** The layout of every page that Tenantry shows to a person who is signing in. */
export function page(title: string, content: Html): string {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        <link rel="icon" href="data:," />
        ${STYLE}
      </head>
      <body>
        <main>
          <h1>${title}</h1>
          ${content}
        </main>
      </body>
    </html>`.markup;
}

export function sendPage(response: Response, status: number, title: string, content: Html): void {
  response.status(status).set('Cache-Control', 'no-store').type('html').send(page(title, content));
}

export function problem(message: string | undefined): Html {
  return message ? html`<p role="alert">${message}</p>` : html``;
}

export function hiddenInputs(fields: Record<string, string>): Html[] {
  return Object.entries(fields).map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}" />`);
}

/** The last words of a page on which a sign-in has failed. */
export function wayBack(applicationUrl: string | undefined): Html {
  const words = 'Go back to the application';
  return html`<p>
    ${applicationUrl ? html`<a href="${applicationUrl}">${words}</a>` : words} and try again. If that fails, tell
    whoever runs it.
  </p>`;
}

/**
 * The error handler of a router of HTML pages. A handler may set `response.locals.retryUrl` to offer a retry link, or
 * `response.locals.wayOn` to markup of its own. `response.locals.title` replaces the title.
 */
export function showFailures(usualTitle: string, log: Log): ErrorRequestHandler {
  return (error, _request, response, _next) => {
    const failure = explainFailure(error, log, response);
    const {
      retryUrl,
      wayOn,
      title = usualTitle,
    } = response.locals as { retryUrl?: string; wayOn?: Html; title?: string };
    const last = retryUrl ? html`<p><a href="${retryUrl}?step=start">Try again</a></p>` : wayOn;
    if (response.headersSent) response.destroy();
    else sendPage(response.set(failure.headers), failure.status, title, html`${problem(failure.message)}${last}`);
  };
}
