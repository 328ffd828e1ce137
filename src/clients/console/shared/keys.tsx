import { Code } from '@mantine/core';
import type { ReactNode } from 'react';
import { Action } from '../kit/action.js';
import { Card, Page } from '../kit/page.js';
import { useScope, useTenant } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { CreatedBy, Status, Tags, Time } from '../kit/values.js';

export function KeysPage(): ReactNode {
  const { api, tenant } = useScope();
  const create = (
    <Action
      label="Create key"
      appearance="main"
      needs="keys:create"
      title="New API key"
      fields={[
        { name: 'name', label: 'Name' },
        {
          name: 'scopes',
          label: 'Scopes',
          kind: 'list',
          about: 'Such as users:read, usage:track. admin:* is everything.',
        },
        { name: 'expiresAt', label: 'Expires on', optional: true, about: 'As YYYY-MM-DD.' },
      ]}
      run={api.keys.create}
      done="The key is made"
      reveal={({ key }) => ({ Key: key })}
    />
  );
  return (
    <Page
      title="Keys"
      about={
        tenant
          ? 'What programs use to act in this tenant.'
          : 'Platform keys reach every tenant. The one from the settings is not listed.'
      }
      actions={create}
    >
      <Card>
        <List
          label="API keys"
          load={api.keys.list}
          empty="No key yet. Give each program one with just the scopes that it needs."
          columns={{
            Name: ({ name }) => name,
            Key: ({ prefix }) => <Code>{prefix}…</Code>,
            Scopes: ({ scopes }) => <Tags of={scopes} />,
            Made: ({ createdAt }) => <Time at={createdAt} />,
            'Created by': ({ createdBy }) => <CreatedBy of={createdBy} />,
            Expires: ({ expiresAt }) => <Time at={expiresAt} />,
          }}
          actions={({ id, name, primary }) =>
            primary && tenant ? (
              <Action
                label="Rotate"
                appearance="row"
                danger
                needs="admin:*"
                title={`Replace the primary key of ${tenant.name}?`}
                text="The old key stops at once."
                run={() => api.tenants.rotateApiKey(tenant.id)}
                done="The key is replaced"
                reveal={({ apiKey }) => ({ 'Tenant key': apiKey })}
              />
            ) : (
              <Action
                label="Delete"
                appearance="row"
                danger
                needs="keys:delete"
                title={`Delete the key ${name}?`}
                text="It stops at once, and so do the keys that it made."
                run={() => api.keys.delete(id)}
                done="Deleted"
              />
            )
          }
        />
      </Card>
      {tenant && <SigningKeys />}
    </Page>
  );
}

function SigningKeys(): ReactNode {
  const { api, tenant } = useTenant();
  const { list, rotate, generateSecret, deleteSecret } = api.signingKeys;
  const needs = 'signing-keys:update';
  const actions = (
    <>
      <Action
        label="Use a secret"
        needs={needs}
        title="Sign access tokens with a shared secret?"
        text={`Whoever holds it can act as any user of ${tenant.name}. It replaces an earlier secret.`}
        run={() => generateSecret()}
        done="The secret is made"
        reveal={({ secret }) => ({ 'Signing secret': secret })}
      />
      <Action
        label="Rotate key pair"
        needs={needs}
        title={`Rotate the key pair of ${tenant.name}?`}
        text="Tokens that were signed with the old one stay good until they expire."
        run={() => rotate()}
        done="Rotated"
      />
    </>
  );
  return (
    <Card title="Signing keys" about="These sign the tenant's tokens." needs="signing-keys:read" actions={actions}>
      <List
        label="Signing keys"
        load={() => list()}
        empty="There are none."
        columns={{
          'Key id': ({ kid }) => <Code>{kid}</Code>,
          Algorithm: ({ algorithm }) => algorithm,
          State: ({ validUntil }) => <Status is={validUntil ? 'retiring' : 'active'} />,
          Made: ({ createdAt }) => <Time at={createdAt} />,
          Ends: ({ validUntil }) => <Time at={validUntil} />,
        }}
        actions={({ algorithm }) =>
          algorithm === 'HS256' && (
            <Action
              label="Remove"
              appearance="row"
              danger
              needs={needs}
              title={`Remove the signing secret of ${tenant.name}?`}
              text="Access tokens that it signed stop at once."
              run={() => deleteSecret()}
              done="Removed"
            />
          )
        }
      />
    </Card>
  );
}
