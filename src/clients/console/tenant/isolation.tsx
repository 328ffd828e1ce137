import { Progress, Text } from '@mantine/core';
import { useQueryClient } from '@tanstack/react-query';
import { useEffect, type ReactNode } from 'react';
import type { Input, Migration } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { Loaded, useRead } from '../kit/data.js';
import { count, humanize } from '../kit/format.js';
import { Card, Page } from '../kit/page.js';
import { useTenant } from '../kit/scope.js';
import { Rows } from '../kit/table.js';
import { Facts, Status, Time } from '../kit/values.js';

const LEVELS = ['shared_schema', 'dedicated_schema', 'dedicated_database'].map((value) => ({
  value,
  label: humanize(value),
}));

const runningOf = (moves?: { data: Migration[] }): Migration | undefined =>
  moves?.data.find(({ finishedAt }) => !finishedAt);

export function IsolationPage(): ReactNode {
  const { api, tenant } = useTenant();
  const queries = useQueryClient();
  const advice = useRead(['recommendation'], () => api.isolation.recommendation(tenant.id));
  const servers = useRead(['servers'], () => api.databaseServers.list());
  const moves = useRead(
    ['moves'],
    () => api.isolation.migrations({ tenantId: tenant.id }),
    (page) => (runningOf(page) ? 500 : 10_000),
  );
  const running = runningOf(moves.data);
  useEffect(() => (running?.id ? () => void queries.invalidateQueries() : undefined), [running?.id, queries]);

  const others = servers.data?.data.map(({ name }) => name) ?? [];
  const move = !running && (
    <Action
      label="Move"
      waiting={servers.isPending}
      appearance="main"
      title={`Move ${tenant.name}`}
      text="It goes on serving while it is copied. Requests wait for a moment at the switch, and none fails."
      fields={[
        {
          name: 'targetLevel',
          label: 'To',
          options: LEVELS,
          initial: LEVELS.find(({ value }) => value !== tenant.isolationLevel)?.value,
        },
        ...(others.length > 0
          ? [{ name: 'server' as const, label: 'Server', optional: true, options: ['', 'main', ...others] }]
          : []),
        { name: 'allowDowngrade', label: 'Allow a move to a lower level', kind: 'switch' },
      ]}
      run={(target: Omit<Input<'POST /isolation/migrate'>, 'tenantId'>) => api.isolation.migrate(tenant.id, target)}
      done="The move has begun"
    />
  );
  return (
    <Page title="Isolation" about="Where this tenant's data lives." actions={move}>
      {running && (
        <Card
          title={`Moving to a ${humanize(running.toLevel).toLowerCase()}`}
          about={`${humanize(running.stage)}: ${count(running.rowsCopied)} of ${count(running.rowsTotal)} rows`}
        >
          <Progress
            aria-label="Progress of the move"
            size="lg"
            value={running.progress}
            animated
            transitionDuration={400}
          />
        </Card>
      )}
      <Card>
        <Loaded query={advice}>
          {({ currentLevel, recommendedLevel, reason, metrics }) => (
            <>
              <Facts
                facts={{
                  Now: humanize(currentLevel),
                  Recommended: humanize(recommendedLevel),
                  Users: count(metrics.users),
                  'Requests a minute': count(metrics.requestRate),
                }}
              />
              <Text size="sm" c="dimmed">
                {reason}
              </Text>
            </>
          )}
        </Loaded>
      </Card>
      <Card title="Moves">
        <Loaded query={moves}>
          {({ data }) => (
            <Rows
              label="Moves"
              rows={data}
              empty="It has never been moved."
              columns={{
                From: ({ fromLevel }) => humanize(fromLevel),
                To: ({ toLevel }) => humanize(toLevel),
                Status: ({ status }) => <Status is={status} />,
                Rows: ({ rowsCopied }) => count(rowsCopied),
                Error: ({ error }) => error,
                Begun: ({ createdAt }) => <Time at={createdAt} />,
              }}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
