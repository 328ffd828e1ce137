import { NativeSelect } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import { humanize } from '../kit/format.js';
import { Card, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Time } from '../kit/values.js';
import { EventList } from './events.js';

const NOUNS = [
  'user',
  'group',
  'role',
  'session',
  'login',
  'connection',
  'domain',
  'setup_link',
  'tenant',
  'onboarding',
  'alert',
  'isolation',
];

export function AuditPage(): ReactNode {
  const { api } = useScope();
  const [type, setType] = useState('');
  const kinds = [
    { value: '', label: 'Every kind' },
    ...NOUNS.map((noun) => ({ value: `${noun}.*`, label: humanize(noun) })),
  ];
  return (
    <Page title="Audit log" about="Every change and every sign-in of the last 90 days, newest first.">
      <Card
        title="Changes"
        actions={
          <NativeSelect aria-label="Kind of change" data={kinds} onChange={(event) => setType(event.target.value)} />
        }
      >
        <EventList
          label="Changes"
          load={(page) => api.events.auditLog({ ...page, type })}
          filter={type}
          pageSize={15}
        />
      </Card>
      <Card title="Sign-ins and credentials" needs="logs:read">
        <List
          label="Sign-ins and credentials"
          load={api.auth.logs}
          pageSize={15}
          empty="Nobody has signed in yet."
          columns={{
            When: ({ createdAt }) => <Time at={createdAt} />,
            What: ({ action }) => humanize(action),
            Who: ({ email }) => email,
            Why: ({ reason }) => reason && humanize(reason),
            From: ({ ipAddress }) => ipAddress,
          }}
        />
      </Card>
    </Page>
  );
}
