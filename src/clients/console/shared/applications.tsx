import type { ReactNode } from 'react';
import type { Output } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import type { Field } from '../kit/form.js';
import { Card, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Copyable, CreatedBy, Tags, WithNote } from '../kit/values.js';
import { Resources } from '../operator/resources.js';
import { BASE_URL } from '../settings.js';

type Client = Output<'GET /oidc/clients/:id'>;
type Editable = Pick<Client, 'name' | 'redirectUris'> &
  Partial<Pick<Client, 'postLogoutRedirectUris' | 'backchannelLogoutUri'>>;

const needs = 'oidc-clients:update';

const fieldsOf = (client?: Client): Field<keyof Editable>[] => [
  { name: 'name', label: 'Name', initial: client?.name },
  { name: 'redirectUris', label: 'Redirect URIs', kind: 'list', initial: client?.redirectUris.join(', ') },
  {
    name: 'postLogoutRedirectUris',
    label: 'Where a logout may end',
    kind: 'list',
    optional: true,
    initial: client?.postLogoutRedirectUris.join(', '),
  },
  {
    name: 'backchannelLogoutUri',
    label: 'Back-channel logout URL',
    optional: true,
    initial: client?.backchannelLogoutUri,
  },
];

export function ApplicationsPage(): ReactNode {
  const { api, tenant } = useScope();
  const { oidcClients } = api;
  const create = (
    <Action
      label="Add client"
      appearance="main"
      needs={needs}
      title="New OIDC client"
      fields={[...fieldsOf(), { name: 'public', label: 'It runs in the browser, and has no secret', kind: 'switch' }]}
      run={oidcClients.create}
      done="The client is added"
      reveal={({ clientId, clientSecret }) => ({ 'Client id': clientId, 'Client secret': clientSecret })}
    />
  );
  const actionsOf = (client: Client): ReactNode => (
    <>
      <Action
        label="Edit"
        submit="Save"
        appearance="row"
        needs={needs}
        title={`Edit ${client.name}`}
        fields={fieldsOf(client)}
        run={({ postLogoutRedirectUris = [], backchannelLogoutUri = null, ...rest }: Editable) =>
          oidcClients.update(client.id, { ...rest, postLogoutRedirectUris, backchannelLogoutUri })
        }
        done="Saved"
      />
      {!client.public && (
        <Action
          label="Rotate secret"
          appearance="row"
          needs={needs}
          title={`Rotate the secret of ${client.name}?`}
          text="The old one stops working at once."
          run={() => oidcClients.rotateSecret(client.id)}
          done="The secret is replaced"
          reveal={({ clientSecret }) => ({ 'Client secret': clientSecret })}
        />
      )}
      <Action
        label="Delete"
        appearance="row"
        danger
        needs={needs}
        title={`Delete the client ${client.name}?`}
        text="Its tokens stop at once."
        run={() => oidcClients.delete(client.id)}
        done="Deleted"
      />
    </>
  );
  return (
    <Page
      title="Applications"
      about={
        tenant
          ? "This tenant's own OpenID Connect clients. The platform's clients sign its people in too, and are not listed here."
          : 'OpenID Connect clients that sign in the people of every tenant.'
      }
      actions={create}
    >
      <Card>
        <Copyable values={{ 'Issuer URL': BASE_URL }} />
      </Card>
      <Card>
        <List
          label="Clients"
          load={oidcClients.list}
          empty={
            tenant
              ? "This tenant has no client of its own, and needs none to use the platform's."
              : 'No client yet. Add one, and point an OpenID Connect library at the issuer URL.'
          }
          columns={{
            Client: (client) => (
              <WithNote note={client.public ? 'Public, with no secret' : 'Confidential'}>
                <b>{client.name}</b>
              </WithNote>
            ),
            'Client id': ({ clientId }) => <code>{clientId}</code>,
            'Redirect URIs': ({ redirectUris }) => <Tags of={redirectUris} />,
            'Created by': ({ createdBy }) => <CreatedBy of={createdBy} />,
          }}
          actions={actionsOf}
        />
      </Card>
      {!tenant && <Resources />}
    </Page>
  );
}
