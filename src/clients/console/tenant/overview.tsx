import { Group } from '@mantine/core';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { Action } from '../kit/action.js';
import { useRead } from '../kit/data.js';
import { humanize } from '../kit/format.js';
import { Card, Page } from '../kit/page.js';
import { useTenant } from '../kit/scope.js';
import { Copyable, Facts, Status, Time } from '../kit/values.js';
import { BASE_PATH, BASE_URL } from '../settings.js';
import { MetadataCard } from '../shared/metadata.js';
import { SetupLinks } from './setup-links.js';

export function OverviewPage(): ReactNode {
  const { api, tenant, isOperator } = useTenant();
  const edit = (
    <Action
      label="Edit"
      submit="Save"
      needs="tenants:update"
      title={`Edit ${tenant.name}`}
      fields={[
        { name: 'name', label: 'Name', initial: tenant.name },
        { name: 'ownerEmail', label: "Owner's email", optional: true, initial: tenant.ownerEmail },
      ]}
      run={({ name, ownerEmail }: { name: string; ownerEmail?: string }) =>
        api.tenants.update(tenant.id, { name, ownerEmail: ownerEmail ?? null })
      }
      done="Saved"
    />
  );
  return (
    <Page title={tenant.name} about={tenant.statusReason} actions={edit}>
      <Card>
        <Facts
          facts={{
            Status: <Status is={tenant.status} />,
            Plan: humanize(tenant.plan),
            Code: tenant.code,
            Owner: tenant.ownerEmail,
            Isolation: humanize(tenant.isolationLevel),
            Region: tenant.region,
            'Last active': <Time at={tenant.lastActiveAt} />,
            Made: <Time at={tenant.createdAt} />,
          }}
        />
        <Copyable values={{ 'OpenID issuer': `${BASE_URL}/t/${tenant.code}` }} />
      </Card>
      <SetupLinks />
      {isOperator && (
        <MetadataCard metadata={tenant.metadata} save={(metadata) => api.tenants.update(tenant.id, { metadata })} />
      )}
      {isOperator && <Lifecycle />}
    </Page>
  );
}

function Lifecycle(): ReactNode {
  const { api, tenant } = useTenant();
  const { id, name, code, status, plan } = tenant;
  const [, navigate] = useLocation();
  const plans = useRead(['plans'], () => api.plans.list());
  const typeTheCode = [{ name: 'code' as const, label: `Type ${code} to confirm`, confirms: code }];
  return (
    <Card title="Plan and life cycle" about="Only an operator can do these.">
      <Group gap="xs">
        {status !== 'terminated' && (
          <Action
            label="Change plan"
            waiting={plans.isPending}
            title={`Change the plan of ${name}`}
            fields={[
              { name: 'plan', label: 'Plan', initial: plan, options: plans.data?.data.map((each) => each.name) },
            ]}
            run={(choice: { plan: string }) => api.tenants.changePlan(id, choice)}
            done="The plan is changed"
          />
        )}
        {status === 'suspended' && (
          <Action label="Reactivate" run={() => api.tenants.reactivate(id)} done="Reactivated" />
        )}
        {status === 'active' && (
          <Action
            label="Suspend"
            danger
            title={`Suspend ${name}?`}
            text="Its keys, sessions, SCIM and logins are refused until you reactivate it."
            fields={[{ name: 'reason', label: 'Reason', optional: true }]}
            run={(why: { reason?: string }) => api.tenants.suspend(id, why)}
            done="Suspended"
          />
        )}
        {status !== 'terminated' && (
          <Action<{ code: string }, unknown>
            label="Terminate"
            danger
            title={`Terminate ${name}?`}
            text="Its data is kept, and it can never be reactivated."
            fields={typeTheCode}
            run={() => api.tenants.terminate(id)}
            done="Terminated"
          />
        )}
        <Action<{ code: string }, unknown>
          label="Delete"
          danger
          title={`Delete ${name}?`}
          text="All of its users, groups, logs and databases are removed for good."
          fields={typeTheCode}
          run={() => api.tenants.delete(id)}
          onDone={() => navigate(`~${BASE_PATH}/console`)}
          done="Deleted"
        />
      </Group>
    </Card>
  );
}
