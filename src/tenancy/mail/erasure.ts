import sql, { raw, type Sql } from 'sql-template-tag';
import { sameJson } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { RowOf } from '../../platform/database/index.js';
import {
  eraseFromJson,
  MatchingRows,
  mentions,
  tableNameOf,
  type ErasedPerson,
  type Eraser,
  type RowRevision,
} from '../../platform/erasure/index.js';
import { JOB_SCHEMA } from '../../platform/jobs/index.js';
import { MailEntity } from './entities.js';
import { MAIL_JOB } from './mailer.js';

const COLUMNS = ['id', 'userId', 'to', 'subject', 'error', 'once', 'sealedBody'] as const;

/** Mail to the person goes, also if it is still queued. PostgreSQL cannot search a sealed body, so each one is opened. */
export function mailEraser({ vault }: { vault: Vault }): Eraser {
  function revise(
    mail: Pick<RowOf<typeof MailEntity>, (typeof COLUMNS)[number]>,
    person: ErasedPerson,
  ): RowRevision<RowOf<typeof MailEntity>> {
    const { id, userId, to, subject, error, once, sealedBody } = mail;
    if (userId ? person.hasId(userId) : person.hasLogin(to)) return 'delete';
    const body: unknown = sealedBody && JSON.parse(vault.open(sealedBody, id));
    const erased = eraseFromJson(person, body);
    return {
      subject: person.eraseFrom(subject),
      error: error && person.eraseFrom(error),
      once: once && person.eraseFrom(once) !== once ? null : once,
      sealedBody: sameJson(body, erased) ? sealedBody : vault.seal(JSON.stringify(erased), id),
    };
  }

  return {
    tables: [tableNameOf(MailEntity)],
    erase({ person, ...planes }) {
      const matching = sql`sealed_body IS NOT NULL OR ${mentions(sql`user_id, recipient, subject, error, once`, person.pattern)}`;
      const mails = new MatchingRows(planes, MailEntity, { columns: [...COLUMNS], matching }, person.pattern);
      return mails.rewrite((mail) => revise(mail, person));
    },
  };
}

/** A condition on jobs: those that send this tenant's mail, or mail that is gone. Their errors can quote a recipient. */
export function mailJobsOf(tenantId: string): Sql {
  return sql`
    task_id = (SELECT id FROM ${raw(JOB_SCHEMA)}._private_tasks WHERE identifier = ${MAIL_JOB})
    AND NOT EXISTS (
      SELECT FROM tenantry.mails
      WHERE mails.id = substring(payload ->> 'id' FROM '^[0-9a-f-]{36}$')::uuid AND tenant_id <> ${tenantId})`;
}
