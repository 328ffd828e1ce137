import { Alert, Code, SegmentedControl } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import type { ScimRequest } from '../../sdk/index.js';
import { Details } from '../kit/action.js';
import { Card } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { CodeBlock, Facts, Status, Time, WithNote } from '../kit/values.js';

const ADVICE: Record<number, string> = {
  400: 'The provider sent something that cannot be used. Look at its attribute mappings.',
  404: 'The provider knows an id that is gone here. Have it match its users again.',
  409: 'Have the provider match on userName or displayName, so that it finds the one that exists.',
  412: 'The resource had changed since the provider read it. It will try again.',
  413: 'Have the provider send fewer at a time.',
  429: 'The deprovision brake held this. Release it if the removals are meant.',
};

const adviceOn = ({ status }: ScimRequest): string | undefined =>
  status >= 500 ? 'The provider will try again.' : ADVICE[status];

export function ScimRequests(): ReactNode {
  const { scim } = useScope().api;
  const [shown, setShown] = useState<ScimRequest['outcome'] | 'all'>('all');
  const choices = [
    { value: 'all', label: 'All' },
    { value: 'failed', label: 'Failed' },
    { value: 'noted', label: 'With notes' },
  ];
  return (
    <Card
      title="Requests"
      actions={
        <SegmentedControl
          aria-label="Outcome"
          size="xs"
          data={choices}
          value={shown}
          onChange={(value) => setShown(value as typeof shown)}
        />
      }
    >
      <List
        label="SCIM requests"
        load={(page) => scim.requests({ ...page, outcome: shown === 'all' ? undefined : shown })}
        filter={shown}
        pollMs={10_000}
        pageSize={15}
        empty="No such request has come."
        columns={{
          Request: ({ method, path }) => (
            <Code>
              {method} {path.replace(/([0-9a-f]{8})-[0-9a-f-]{23}([0-9a-f]{4})/, '…$2')}
            </Code>
          ),
          Outcome: ({ outcome }) => <Status is={outcome} />,
          Answer: (request) => (
            <WithNote note={adviceOn(request)}>
              {[request.status, request.error ?? request.notes[0]].filter(Boolean).join(' · ')}
            </WithNote>
          ),
          When: ({ createdAt }) => <Time at={createdAt} />,
        }}
        actions={(request) => (
          <Details title={`${request.method} ${request.path}`}>
            {request.error && (
              <Alert color="red" title={request.error}>
                {adviceOn(request)}
              </Alert>
            )}
            <Facts
              facts={{
                Status: request.status,
                Took: `${request.durationMs} ms`,
                Client: request.userAgent,
                'Request id': request.requestId,
              }}
            />
            <CodeBlock label="Notes" value={request.notes.join('\n') || null} />
            <CodeBlock label="Query" value={request.query} />
            <CodeBlock label="Request" value={request.requestBody} />
            <CodeBlock label="Answer" value={request.responseBody} />
          </Details>
        )}
      />
    </Card>
  );
}
