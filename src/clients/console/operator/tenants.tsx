import { Group, NativeSelect, Stack, Text, ThemeIcon, Title } from '@mantine/core';
import { Building2 } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { useLocation } from 'wouter';
import type { Tenant } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { Loaded, useRead } from '../kit/data.js';
import { count, DAY_SECONDS, humanize, money, percent } from '../kit/format.js';
import { Card, Figures, Page, PageLink, SearchBox } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Meter, Status, WithNote } from '../kit/values.js';

const REFRESH_MS = 30_000;
const FIRST_AUTH_CONFIG = { sessionMaxAgeSeconds: 30 * DAY_SECONDS };

export function TenantsPage(): ReactNode {
  const { api } = useScope();
  const any = useRead(['any tenant'], async () => (await api.tenants.list({ limit: 1 })).data.length > 0, REFRESH_MS);
  return (
    <Page title="Tenants" about="Your customers, with this month's usage." actions={any.data && <NewTenant />}>
      <Loaded query={any}>{(exists) => (exists ? <Fleet /> : <FirstTenant />)}</Loaded>
    </Page>
  );
}

function Fleet(): ReactNode {
  const { api } = useScope();
  const [filter, setFilter] = useState<{ search?: string; status?: Tenant['status'] }>({});
  const overview = useRead(['health'], api.health.overview, REFRESH_MS);
  return (
    <>
      <Loaded query={overview}>
        {({ total, healthy, warning, critical, avgErrorRate }) => (
          <Figures
            figures={{
              'Active tenants': count(total),
              Healthy: count(healthy),
              'Warning or critical': count(warning + critical),
              'Mean error rate': percent(avgErrorRate),
            }}
          />
        )}
      </Loaded>
      <Card>
        <Group gap="xs">
          <SearchBox
            label="Search by name, code or owner"
            onSearch={(search) => setFilter((old) => ({ ...old, search }))}
          />
          <NativeSelect
            aria-label="Status"
            data={[
              { value: '', label: 'Any status' },
              ...['active', 'suspended', 'terminated'].map((value) => ({ value, label: humanize(value) })),
            ]}
            onChange={({ target }) => setFilter((old) => ({ ...old, status: target.value as Tenant['status'] }))}
          />
        </Group>
        <List
          label="Tenants"
          load={(page) => api.tenants.health({ ...page, ...filter })}
          filter={filter}
          pollMs={REFRESH_MS}
          empty="No tenant matches."
          columns={{
            Tenant: ({ id, name, code }) => (
              <WithNote note={code}>
                <PageLink href={`/tenants/${id}`}>{name}</PageLink>
              </WithNote>
            ),
            Plan: ({ plan }) => humanize(plan),
            Status: ({ status }) => <Status is={status} />,
            Health: ({ healthStatus }) => <Status is={healthStatus} />,
            'API calls': ({ apiCalls, apiCallLimit }) => (
              <Meter label="API calls" used={apiCalls} limit={apiCallLimit} />
            ),
            Seats: ({ seats, seatsLimit }) => <Meter label="Seats" used={seats} limit={seatsLimit} />,
            'Storage, GB': ({ storageGb, storageGbLimit }) => (
              <Meter label="Storage" used={storageGb} limit={storageGbLimit} />
            ),
            MRR: ({ mrrCents }) => money(mrrCents),
          }}
        />
      </Card>
    </>
  );
}

function FirstTenant(): ReactNode {
  return (
    <Card>
      <Stack align="center" ta="center" py="xl" gap="sm">
        <ThemeIcon size={52} variant="light" radius="xl">
          <Building2 />
        </ThemeIcon>
        <Title order={2} size="h3">
          Make your first tenant
        </Title>
        <Text c="dimmed" size="sm" maw="30rem" mb="xs">
          A tenant is one of your customers. Make one, send its IT admin a setup link, and watch its users arrive.
        </Text>
        <NewTenant />
      </Stack>
    </Card>
  );
}

function NewTenant(): ReactNode {
  const { api } = useScope();
  const [, navigate] = useLocation();
  const plans = useRead(['plans'], () => api.plans.list());
  return (
    <Action
      label="Create tenant"
      appearance="main"
      waiting={plans.isPending}
      title="New tenant"
      fields={[
        { name: 'name', label: 'Name' },
        {
          name: 'code',
          label: 'Code',
          optional: true,
          about: 'It names the issuer and never changes. By default it is made from the name.',
        },
        {
          name: 'plan',
          label: 'Plan',
          initial: 'starter',
          options: plans.data?.data.map(({ name }) => ({ value: name, label: humanize(name) })),
        },
        { name: 'email', label: "First admin's email", optional: true },
        { name: 'password', label: "That admin's password", kind: 'secret', optional: true },
      ]}
      run={({
        email,
        password,
        ...tenant
      }: {
        name: string;
        code?: string;
        plan: string;
        email?: string;
        password?: string;
      }) =>
        email || password
          ? api.tenants.bootstrap({ ...tenant, authConfig: FIRST_AUTH_CONFIG, admin: { email: email ?? '', password } })
          : api.tenants.create({ ...tenant, authConfig: FIRST_AUTH_CONFIG })
      }
      onDone={({ tenant }) => navigate(`/tenants/${tenant.id}`)}
      done="The tenant is ready"
      reveal={({ apiKey }) => ({ 'Tenant key': apiKey })}
    />
  );
}
