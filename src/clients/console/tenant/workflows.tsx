import type { ReactNode } from 'react';
import { Action, Details } from '../kit/action.js';
import { useRead } from '../kit/data.js';
import { humanize } from '../kit/format.js';
import { Card } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List, Rows } from '../kit/table.js';
import { CreatedBy, Status, Tags, Time } from '../kit/values.js';
import { UserLink } from './events.js';

const needs = 'workflows:update';
const STANDARD =
  'From now on each new user gets a workspace, the default team, a welcome mail and three tasks, and the admins are told.';

export function Workflows(): ReactNode {
  const { onboarding, workflows } = useScope().api;
  const { data: standard } = useRead(['standard workflow'], onboarding.getStandardWorkflow);
  const switchOn = standard?.enabled === false && (
    <Action
      label="Use the standard workflow"
      needs={needs}
      title="Switch on the standard workflow?"
      text={STANDARD}
      run={() => onboarding.setStandardWorkflow({ enabled: true })}
      done="It is on"
    />
  );
  return (
    <>
      <Card title="Workflows" needs="workflows:read" actions={switchOn}>
        <List
          label="Workflows"
          load={workflows.list}
          empty="No workflow yet, so a sync mails nobody."
          columns={{
            Workflow: ({ name }) => name,
            'Starts on': ({ trigger }) => humanize(trigger),
            Steps: ({ steps }) => <Tags of={[...new Set(steps.map(({ type }) => humanize(type)))]} most={7} />,
            State: ({ enabled }) => <Status is={enabled ? 'on' : 'off'} />,
            'Created by': ({ createdBy }) => <CreatedBy of={createdBy} />,
          }}
          actions={({ id, enabled }) => (
            <Action
              label={enabled ? 'Switch off' : 'Switch on'}
              appearance="row"
              needs={needs}
              run={() => workflows.update(id, { enabled: !enabled })}
            />
          )}
        />
      </Card>
      <Card title="Runs">
        <List
          label="Runs"
          load={workflows.runs}
          pollMs={10_000}
          pageSize={10}
          empty="No workflow has run yet."
          columns={{
            Status: ({ status }) => <Status is={status} />,
            Steps: ({ steps }) => `${steps.filter(({ completedAt }) => completedAt).length} of ${steps.length}`,
            For: ({ userId }) => userId && <UserLink id={userId} />,
            Error: ({ error }) => error,
            Begun: ({ createdAt }) => <Time at={createdAt} />,
          }}
          actions={({ id, status, steps }) => (
            <>
              {status === 'failed' && (
                <Action
                  label="Retry"
                  appearance="row"
                  needs={needs}
                  run={() => workflows.retryRun(id)}
                  done="It goes on"
                />
              )}
              <Details title="Step by step">
                <Rows
                  label="Steps"
                  rows={steps}
                  empty="It has no steps."
                  columns={{
                    Step: ({ type }) => humanize(type),
                    Status: (step) => <Status is={step.status} />,
                    When: (step) => <Time at={step.completedAt ?? step.dueAt} />,
                    Error: ({ error }) => error,
                  }}
                />
              </Details>
            </>
          )}
        />
      </Card>
    </>
  );
}
