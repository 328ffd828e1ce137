import { request } from './http.js';

const ENTITIES = { '&amp;': '&', '&quot;': '"', '&#39;': "'", '&lt;': '<', '&gt;': '>' };
const unescape = (text) => text.replace(/&\w+;|&#39;/g, (entity) => ENTITIES[entity]);

function formIn(markup, url) {
  const hidden = [...markup.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)];
  return {
    action: unescape(/<form[^>]* action="([^"]+)"/.exec(markup)?.[1] ?? url),
    fields: Object.fromEntries(hidden.map(([, name, value]) => [name, unescape(value)])),
  };
}

/** A browser without scripts. It keeps cookies, and follows redirects as long as they stay below one of `homes`. */
export function newBrowser(...homes) {
  const cookies = new Map();

  async function go(url, form = undefined, { withCookies = true } = {}) {
    const { pathname } = new URL(url);
    const sent = [...cookies.values()].filter(({ path }) => withCookies && pathname.startsWith(path));
    const response = await request(form ? 'POST' : 'GET', url, {
      headers: {
        accept: 'text/html',
        cookie: sent.map(({ pair }) => pair).join('; '),
        ...(form && { 'content-type': 'application/x-www-form-urlencoded;charset=UTF-8' }),
      },
      body: form && String(new URLSearchParams(form)),
    });
    for (const header of response.headers.getSetCookie()) {
      const [pair] = header.split(';');
      const path = /path=([^;]+)/i.exec(header)?.[1] ?? '/';
      const key = pair.split('=')[0] + path;
      if (/expires=Thu, 01 Jan 1970/i.test(header)) cookies.delete(key);
      else cookies.set(key, { pair, path });
    }
    const { text } = response;
    const location = response.headers.get('location') && new URL(response.headers.get('location'), url);
    if (location && homes.some((home) => location.href.startsWith(home))) return go(location.href);
    const { action, fields } = formIn(text, url);
    const forms = text.match(/<form[^]*?<\/form>/g) ?? [];
    return {
      url,
      status: response.status,
      text,
      location,
      action,
      fields,
      submit: (more = {}) => go(action, { ...fields, ...more }),
      /** On a page of several forms, submits the one that has these words. */
      choose(words, more = {}) {
        const form = forms.find((each) => each.includes(words));
        if (!form) throw new Error(`No form has "${words}": ${text.replace(/[^]*<main>/, '')}`);
        return go(formIn(form, url).action, { ...formIn(form, url).fields, ...more });
      },
    };
  }

  return { go };
}
