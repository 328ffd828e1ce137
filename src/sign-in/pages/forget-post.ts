// A browser's Back button cannot show the answer to a POST again, and offers only to send the form anew. This script has
// the browser remember such a page as a plain GET. Every page works without it.
import type { RequestHandler } from 'express';
import { html, Html } from '../../platform/core/index.js';
import { SIGN_IN_PATH } from '../provider/index.js';

export const FORGET_POST_PATH = `${SIGN_IN_PATH}/forget-post.js`;

export const sendForgetPostScript: RequestHandler = (_request, response) => {
  response.set('Cache-Control', 'max-age=86400').type('js').send("history.replaceState(null, '', location.href);");
};

export function forgetPostScript(publicUrl: string): Html {
  return html`<script src="${publicUrl}${FORGET_POST_PATH}" defer></script>`;
}
