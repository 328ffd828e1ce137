import { Alert, Group, Loader, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Output } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { fromNow } from '../kit/format.js';
import { Card } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { Copyable } from '../kit/values.js';
import type { Guide } from './guides.js';
import { Instructions } from './instructions.js';

export function Provision({ guide, state }: { guide: Guide; state: Output<'GET /setup'> }): ReactNode {
  const { setup } = useScope().api;
  const { label, scim, scimTerms: [urlTerm, tokenTerm] = ['SCIM URL', 'Bearer token'] } = guide;
  const { scimUrl, firstScimUser, lastScimRequest: last } = state;
  const create = (
    <Action
      label="Create token"
      run={() => setup.createScimToken({ name: label })}
      done="Give this token to your provider"
      reveal={({ token }) => ({ [tokenTerm]: token })}
    />
  );
  return (
    <Card
      title="5. Sync your directory"
      about="With SCIM, joiners arrive before they sign in, and a leaver's access ends at once."
      actions={create}
    >
      <Instructions steps={scim} />
      <Copyable values={{ [urlTerm]: scimUrl }} />
      {last?.error && (
        <Alert color="red" title={`The last request failed with ${last.status}`}>
          {last.error}
        </Alert>
      )}
      {firstScimUser ? (
        <Alert color="teal">First user received: {firstScimUser}</Alert>
      ) : (
        <Group gap="xs" role="status" wrap="nowrap">
          <Loader size="xs" />
          <Text size="sm" c="dimmed">
            {last
              ? `Your provider called ${fromNow(last.createdAt)}. Waiting for the first user.`
              : 'Waiting for your provider to call.'}
          </Text>
        </Group>
      )}
    </Card>
  );
}
