import { Switch } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import type { Alert } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { useRead } from '../kit/data.js';
import { humanize } from '../kit/format.js';
import { Card, Page, PageLink } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Status, Time, WithNote } from '../kit/values.js';

export function AlertsPage(): ReactNode {
  const { api, tenant } = useScope();
  const [resolved, setResolved] = useState(false);
  const resolveAll = (
    <Action
      label="Resolve all"
      needs="alerts:update"
      title="Resolve every open alert?"
      text={`That is all those of ${tenant?.name ?? 'every tenant'}.`}
      run={() => api.alerts.resolveAll()}
      done="Resolved"
    />
  );
  return (
    <Page title="Alerts" about="What needs a person's attention." actions={resolveAll}>
      <Card>
        <Switch label="Show resolved" checked={resolved} onChange={(event) => setResolved(event.target.checked)} />
        <List<Alert>
          label="Alerts"
          load={(page) => api.alerts.list({ ...page, resolved })}
          filter={resolved}
          pollMs={30_000}
          empty={resolved ? 'None has been resolved.' : 'All is well. There is no open alert.'}
          columns={{
            Severity: ({ severity }) => <Status is={severity} />,
            Alert: ({ type, message }) => <WithNote note={message}>{humanize(type)}</WithNote>,
            ...(!tenant && { Tenant: ({ tenantId }) => tenantId && <TenantLink id={tenantId} /> }),
            Raised: ({ createdAt }) => <Time at={createdAt} />,
          }}
          actions={({ id, resolved: isResolved }) =>
            !isResolved && (
              <Action
                label="Resolve"
                appearance="row"
                needs="alerts:update"
                run={() => api.alerts.resolve(id)}
                done="Resolved"
              />
            )
          }
        />
      </Card>
    </Page>
  );
}

function TenantLink({ id }: { id: string }): ReactNode {
  const { api } = useScope();
  const { data } = useRead(['tenant', id], () => api.tenants.get(id));
  return data && <PageLink href={`/tenants/${id}`}>{data.name}</PageLink>;
}
