import type { ReactNode } from 'react';
import { Action } from '../kit/action.js';
import { Card } from '../kit/page.js';
import { useTenant } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { CreatedBy, Time } from '../kit/values.js';

export function SetupLinks(): ReactNode {
  const { api, tenant } = useTenant();
  const create = (
    <Action
      label="Create setup link"
      appearance="main"
      needs="sso:update"
      title="New setup link"
      text={`Whoever holds this link decides who signs in to ${tenant.name}, and as whom. Send it only to the customer's IT admin. It is good for seven days, and the tenant's admins are told of each change made through it.`}
      fields={[{ name: 'name', label: 'Whom it is for', optional: true }]}
      run={(link: { name?: string }) => api.setupLinks.create(link)}
      done="Send this link to the IT admin"
      reveal={({ url }) => ({ 'Setup link': url })}
    />
  );
  return (
    <Card
      title="Setup links"
      about="With one, the customer's IT admin connects their provider and needs no account. Whoever holds it decides who signs in."
      needs="sso:read"
      actions={create}
    >
      <List
        label="Setup links"
        load={api.setupLinks.list}
        empty="No link is open."
        columns={{
          For: ({ name }) => name,
          Made: ({ createdAt }) => <Time at={createdAt} />,
          'Created by': ({ createdBy }) => <CreatedBy of={createdBy} />,
          Expires: ({ expiresAt }) => <Time at={expiresAt} />,
        }}
        actions={({ id, name }) => (
          <Action
            label="Revoke"
            appearance="row"
            danger
            needs="sso:update"
            title={`Revoke the setup link for ${name ?? tenant.name}?`}
            text="It stops at once. What was set up through it stays."
            run={() => api.setupLinks.revoke(id)}
            done="Revoked"
          />
        )}
      />
    </Card>
  );
}
