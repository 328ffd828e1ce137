import type { ControlDb } from '../../platform/database/index.js';
import type { Origin } from '../../platform/http/index.js';
import { enqueue, job, type Job } from '../../platform/jobs/index.js';
import type { Creator } from '../../tenancy/api-auth/index.js';
import { ANONYMOUS } from '../../tenancy/events/index.js';
import { compose, type MailContent, type Mailer } from '../../tenancy/mail/index.js';
import type { TenantDb, TenantTransactions } from '../../tenancy/tenants/index.js';
import { logAuth } from '../auth-log/index.js';
import { emailOf, hasAccess, nameOf, resolveLogin, type User } from '../directory/index.js';
import { lockAccount } from '../roles/index.js';
import { isSetFromBelow } from './ceilings.js';
import { countLinks, createLink, LINKS, type Purpose } from './links.js';
import { mayUsePassword } from './password-changes.js';
import { readPassword } from './passwords.js';

const RESET_JOB = 'mail_reset_link';
/** The most reset links that a user can have open, so that a stranger cannot flood their inbox. */
const MAX_RESET_LINKS = 5;

export interface LinkMail {
  linkId: string;
  to: string;
  content: MailContent;
}

export interface ResetRequest {
  tenantId: string;
  email: string;
  origin: Origin;
}

const WORDS: Record<Purpose, (tenant: string) => { subject: string; lead: string; label: string; note: string }> = {
  reset: (tenant) => ({
    subject: `Reset your password for ${tenant}`,
    lead: `Someone asked to reset your password for ${tenant}. If it was not you, there is nothing to do.`,
    label: 'Choose a new password',
    note: 'The link works once, within an hour.',
  }),
  invitation: (tenant) => ({
    subject: `You are invited to ${tenant}`,
    lead: `You have been invited to join ${tenant}.`,
    label: 'Accept the invitation',
    note: 'The link works once, within seven days.',
  }),
};

/** Makes a link and the mail that carries it, to be posted once the transaction has committed. */
export function writeLinkMail(
  db: TenantDb,
  publicUrl: string,
  user: User,
  purpose: Purpose,
  createdBy?: Creator,
): LinkMail {
  const { subject, lead, label, note } = WORDS[purpose](db.tenant.name);
  const name = nameOf(user.attributes);
  const { id: linkId, token } = createLink(db, user, purpose, createdBy);
  const url = `${publicUrl}${LINKS[purpose].path}?token=${token}`;
  const paragraphs = [name ? `Hello ${name},` : 'Hello,', lead, note];
  return { linkId, to: emailOf(user.attributes) ?? '', content: { subject, paragraphs, link: { label, url } } };
}

export function enqueueReset(control: ControlDb, request: ResetRequest): Promise<void> {
  return enqueue(control, RESET_JOB, request, { attempts: 5 });
}

/** A job finds the user, so the request takes the same time whether or not there is one. */
export function resetJob({
  transactions,
  mailer,
  publicUrl,
}: {
  transactions: TenantTransactions;
  mailer: Mailer;
  publicUrl: string;
}): Job {
  async function prepare(db: TenantDb, email: string): Promise<LinkMail | undefined> {
    const { user } = await resolveLogin(db, email);
    const account = user && (await lockAccount(db, user.id));
    if (db.tenant.status !== 'active' || !hasAccess(account) || !emailOf(account.attributes)) return undefined;
    if (!mayUsePassword(db.tenant, account) || !(await readPassword(db, account.id))) return undefined;
    if (await isSetFromBelow(db, account, 'email')) return undefined;
    if ((await countLinks(db, account.id, 'reset')) >= MAX_RESET_LINKS) return undefined;
    logAuth(db, { action: 'PASSWORD_RESET_REQUESTED', userId: account.id, email });
    return writeLinkMail(db, publicUrl, account, 'reset');
  }

  return job<ResetRequest>({
    name: RESET_JOB,
    async run({ tenantId, email, origin }) {
      const mail = await transactions.withTenant({ tenantId, origin, authorize: () => ANONYMOUS }, (db) =>
        prepare(db, email),
      );
      if (mail) await mailer.post(tenantId, mail.to, compose(mail.content));
    },
  });
}
