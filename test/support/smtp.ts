import { once } from 'node:events';
import { afterAll, beforeAll } from '@jest/globals';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { eventually } from './database.js';

/** A real SMTP server on loopback. It refuses mail to `nobody@…`. Call it before `useService`. */
export function useSmtp() {
  const smtp = {
    url: '',
    mails: [],
    /** Waits for the next mail to this recipient, and removes it from `mails`. */
    async next(email) {
      const mail = await eventually(() => smtp.mails.find((each) => each.recipients.includes(email)));
      smtp.mails.splice(smtp.mails.indexOf(mail), 1);
      return mail;
    },
  };
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 100,
    onRcptTo: ({ address: email }, _session, done) =>
      done(email.startsWith('nobody@') ? Object.assign(new Error('No such mailbox'), { responseCode: 550 }) : null),
    async onData(stream, { envelope }, done) {
      const recipients = envelope.rcptTo.map(({ address: email }) => email);
      smtp.mails.push({ ...(await simpleParser(stream)), recipients });
      done();
    },
  });
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    smtp.url = `smtp://127.0.0.1:${server.server.address().port}`;
  });
  afterAll(() => new Promise((resolve) => server.close(resolve)));
  return smtp;
}
