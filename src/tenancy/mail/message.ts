import { html, type Html } from '../../platform/core/index.js';

export interface Message {
  subject: string;
  text: string;
  html: string;
}

export interface MailContent {
  subject: string;
  paragraphs: string[];
  link?: { label: string; url: string };
}

/** Renders the same content as plain text and as HTML. */
export function compose({ subject, paragraphs, link }: MailContent): Message {
  const button = link && html`<p><a href="${link.url}">${link.label}</a></p>`;
  return {
    subject: oneLine(subject),
    text: `${[...paragraphs, ...(link ? [`${link.label}:\n${link.url}`] : [])].join('\n\n')}\n`,
    html: framed(html`${paragraphs.map((paragraph) => html`<p>${paragraph}</p>`)}${button}`),
  };
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, ' ').trim();
}

function framed(content: Html): string {
  return html`<div style="max-width: 36em; font: 16px/1.5 system-ui, sans-serif">${content}</div>`.markup;
}
