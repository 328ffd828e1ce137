import { Alert, SimpleGrid } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Input, Output, Page as PageOf } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { Loaded, useRead } from '../kit/data.js';
import { Card, Page } from '../kit/page.js';
import { useTenant } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { CreatedBy, Facts, Status, Time } from '../kit/values.js';
import { ScimRequests } from './scim-requests.js';

export function ScimPage(): ReactNode {
  const { scim } = useTenant().api;
  const naming = {
    needs: 'scim-tokens:create',
    fields: [
      { name: 'name' as const, label: 'Name', about: 'Such as Okta or Entra ID.' },
      { name: 'expiresAt' as const, label: 'Expires on', optional: true, about: 'As YYYY-MM-DD.' },
    ],
  };
  return (
    <Page title="SCIM" about="The customer's provider pushes users and groups here.">
      <SimpleGrid cols={{ base: 1, lg: 2 }} spacing="lg">
        <Card
          title="Tokens"
          actions={
            <Action
              {...naming}
              label="Create token"
              title="New SCIM token"
              run={scim.createToken}
              done="Give these to the provider"
              reveal={({ scimUrl, token }) => ({ 'SCIM URL': scimUrl, Token: token })}
            />
          }
        >
          <Credentials kind="token" load={scim.tokens} remove={scim.deleteToken} />
        </Card>
        <Card
          title="OAuth clients"
          actions={
            <Action
              {...naming}
              label="Create client"
              title="New SCIM client"
              run={scim.createClient}
              done="Give these to the provider"
              reveal={(made) => ({
                'SCIM URL': made.scimUrl,
                'Token URL': made.tokenUrl,
                'Client id': made.clientId,
                'Client secret': made.clientSecret,
              })}
            />
          }
        >
          <Credentials kind="client" load={scim.clients} remove={scim.deleteClient} />
        </Card>
      </SimpleGrid>
      <Brake />
      <SingleRole />
      <ScimRequests />
    </Page>
  );
}

interface CredentialsProps {
  kind: string;
  load(page: Input<'GET /scim-tokens'>): Promise<PageOf<Omit<Output<'GET /scim-tokens'>['data'][number], 'prefix'>>>;
  remove(id: string): Promise<void>;
}

function Credentials({ kind, load, remove }: CredentialsProps): ReactNode {
  return (
    <List
      label={`SCIM ${kind}s`}
      load={load}
      empty={`No ${kind} yet.`}
      columns={{
        Name: ({ name }) => name,
        'Created by': ({ createdBy }) => <CreatedBy of={createdBy} />,
        Expires: ({ expiresAt }) =>
          !expiresAt ? 'Never' : new Date(expiresAt) <= new Date() ? <Status is="expired" /> : <Time at={expiresAt} />,
        'Last used': ({ lastUsedAt }) => (lastUsedAt ? <Time at={lastUsedAt} /> : 'Never'),
      }}
      actions={({ id, name }) => (
        <Action
          label="Delete"
          appearance="row"
          danger
          needs="scim-tokens:delete"
          title={`Delete the ${kind} ${name}?`}
          text="A provider that uses it stops syncing, and leavers keep their access."
          run={() => remove(id)}
          done="Deleted"
        />
      )}
    />
  );
}

function SingleRole(): ReactNode {
  const { scim } = useTenant().api;
  const query = useRead(['scim-settings'], scim.getSettings);
  const isOn = query.data?.singleRole;
  const toggle = query.data && (
    <Action
      label={isOn ? 'Switch off' : 'Switch on'}
      needs="scim:update"
      run={() => scim.setSettings({ singleRole: !isOn })}
      done="Saved"
    />
  );
  return (
    <Card
      title="One role at a time"
      about="A role that the provider adds replaces the user's other SCIM roles. Entra ID needs this, since it never removes the old one."
      actions={toggle}
    >
      <Loaded query={query}>
        {({ singleRole }) => <Facts facts={{ State: <Status is={singleRole ? 'on' : 'off'} /> }} />}
      </Loaded>
    </Card>
  );
}

function Brake(): ReactNode {
  const { api, tenant } = useTenant();
  const query = useRead(['brake'], api.scim.getBrake, 30_000);
  const brake = query.data;
  const actions = brake && (
    <>
      {brake.engaged && (
        <Action
          label="Release"
          danger
          needs="scim:update"
          title="Release the brake?"
          text={`The provider can then deactivate or delete any number of users in ${tenant.name}.`}
          run={() => api.scim.releaseBrake()}
          done="Released"
        />
      )}
      <Action
        label="Edit"
        submit="Save"
        needs="scim:update"
        title="The deprovision brake"
        fields={[
          { name: 'enabled', label: 'Switched on', kind: 'switch', initial: brake.enabled },
          { name: 'maxPercent', label: 'Most users removed, in percent', kind: 'number', initial: brake.maxPercent },
          { name: 'windowMinutes', label: 'Within minutes', kind: 'number', initial: brake.windowMinutes },
          { name: 'minUsers', label: 'Never for fewer users than', kind: 'number', initial: brake.minUsers },
        ]}
        run={(settings: NonNullable<Input<'PUT /deprovision-brake'>>) => api.scim.setBrake(settings)}
        done="Saved"
      />
    </>
  );
  return (
    <Card title="Deprovision brake" about="It holds a provider that removes too many users at once." actions={actions}>
      <Loaded query={query}>
        {({ enabled, engaged, maxPercent, minUsers, windowMinutes }) => (
          <>
            {engaged && (
              <Alert color="red">
                The brake is engaged. The provider's removals are refused, so those users still have access.
              </Alert>
            )}
            <Facts
              facts={{
                State: <Status is={engaged ? 'engaged' : enabled ? 'on' : 'off'} />,
                'Most users removed': `${maxPercent}%`,
                Within: `${windowMinutes} minutes`,
                'Never for fewer than': `${minUsers} users`,
              }}
            />
          </>
        )}
      </Loaded>
    </Card>
  );
}
