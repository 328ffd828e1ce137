import { AppError, messageOf } from '../../platform/core/index.js';
import type { Outgoing } from '../../platform/outgoing/index.js';
import { compose, type Mailer } from '../../tenancy/mail/index.js';
import type { WithTenant } from '../../tenancy/tenants/index.js';
import { addToInboxes } from './inbox.js';
import type { Notice } from './notice.js';

/** A delivery channel. `send` throws if the notices could not be handed over. */
export interface Provider {
  send(tenantId: string, notices: Notice[]): Promise<void>;
}

export function inAppProvider(withTenant: WithTenant): Provider {
  return { send: (_tenantId, notices) => withTenant(async (db) => addToInboxes(db, notices)) };
}

export function emailProvider(mailer: Mailer): Provider {
  const mailsOf = ({ once, to, title, message }: Notice): Parameters<Mailer['postBulk']>[1] => {
    const composed = compose({ subject: title, paragraphs: message.split(/\n{2,}/) });
    return to.flatMap(({ id, email }) => (email ? { once: `${once} ${id}`, userId: id, to: email, ...composed } : []));
  };
  return { send: (tenantId, notices) => mailer.postBulk(tenantId, notices.flatMap(mailsOf)) };
}

/** Posts to the channel of an incoming webhook, whoever the notice is for. */
export function slackProvider(outgoing: Outgoing, url: string | null): Provider {
  async function post({ title, message }: Notice): Promise<void> {
    if (!url) throw new AppError('INVALID_STATE', 'Set slackWebhookUrl in the notification settings first.');
    const body = JSON.stringify({ text: escapeForSlack(`${title}\n${message}`), mrkdwn: false, unfurl_links: false });
    const request = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
      seconds: 5,
      excerptBytes: 200,
    };
    const problem = await outgoing
      .send(url, request)
      .then((response) => response.status >= 300 && `${response.status} ${response.body}`, messageOf);
    if (problem) throw new AppError('UNAVAILABLE', `Slack did not take the message: ${problem}`);
  }

  return {
    async send(_tenantId, notices) {
      for (const notice of notices) await post(notice);
    },
  };
}

/** Slack treats text in angle brackets as a mention or a link. */
function escapeForSlack(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}
