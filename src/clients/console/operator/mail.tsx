import type { ReactNode } from 'react';
import { Details } from '../kit/action.js';
import { Card, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { CodeBlock, Facts, Status, Time } from '../kit/values.js';

export function MailPage(): ReactNode {
  const { api } = useScope();
  return (
    <Page
      title="Mail"
      about="Without SMTP_URL, mail is kept here for 30 days. The text of a mail that was sent is not kept."
    >
      <Card>
        <List
          label="Mail"
          load={api.mails.list}
          pollMs={30_000}
          empty="No mail yet. Invitations, password resets and onboarding mail will appear here."
          columns={{
            To: ({ to }) => to,
            Subject: ({ subject }) => subject,
            Status: ({ status }) => <Status is={status} />,
            Written: ({ createdAt }) => <Time at={createdAt} />,
          }}
          actions={({ subject, to, text, error, status }) => (
            <Details title={subject}>
              <Facts facts={{ To: to, Status: <Status is={status} /> }} />
              <CodeBlock label="Error" value={error} />
              <CodeBlock label="Text" value={text} />
            </Details>
          )}
        />
      </Card>
    </Page>
  );
}
