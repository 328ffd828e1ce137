import { BarChart } from '@mantine/charts';
import { NativeSelect, SimpleGrid, Text } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import type { Output } from '../../sdk/index.js';
import { Loaded, useRead } from '../kit/data.js';
import { count, percent } from '../kit/format.js';
import { Card, Figures, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { Workflows } from './workflows.js';

const RANGES = [30, 90, 365].map((days) => ({ value: String(days), label: `Joined in the last ${days} days` }));

function durationOf(hours: number | null): string {
  if (hours === null) return '–';
  return hours < 1
    ? `${Math.round(hours * 60) || '< 1'} min`
    : hours < 48
      ? `${hours.toFixed(1)} h`
      : `${(hours / 24).toFixed(1)} days`;
}

export function OnboardingPage(): ReactNode {
  const { onboarding } = useScope().api;
  const [days, setDays] = useState(90);
  const query = useRead(['onboarding', days], () =>
    onboarding.metrics({ startDate: new Date(Date.now() - days * 86_400_000).toISOString() }),
  );
  return (
    <Page
      title="Onboarding"
      about="How far new users get."
      actions={
        <NativeSelect
          aria-label="Range"
          data={RANGES}
          value={String(days)}
          onChange={(event) => setDays(Number(event.target.value))}
        />
      }
    >
      <Loaded query={query}>{(metrics) => <Metrics {...metrics} />}</Loaded>
      <Workflows />
    </Page>
  );
}

function Metrics({
  users,
  completionRate,
  medianTimeToValueHours,
  nps,
  dropOff,
  npsAnswers,
}: Output<'GET /onboarding/metrics'>): ReactNode {
  const funnel = [
    { step: 'Joined', Users: users },
    ...dropOff.map(({ title, completed }) => ({ step: title, Users: completed })),
  ];
  const answers = [
    { step: 'Promoters, 9–10', Users: npsAnswers.promoters, color: 'teal.7' },
    { step: 'Passives, 7–8', Users: npsAnswers.passives, color: 'gray.6' },
    { step: 'Detractors, 0–6', Users: npsAnswers.detractors, color: 'red.7' },
  ];
  return (
    <>
      <Figures
        figures={{
          'New users': count(users),
          Completed: percent(completionRate),
          'Median time to value': durationOf(medianTimeToValueHours),
          NPS: nps === null ? '–' : Math.round(nps),
        }}
      />
      <SimpleGrid cols={{ base: 1, lg: 2 }} spacing="lg">
        <Card title="Funnel">
          <Bars rows={funnel} empty="Nobody joined in this range." />
        </Card>
        <Card title="Would they recommend you?">
          <Bars rows={answers} empty="Nobody has answered in this range." />
        </Card>
      </SimpleGrid>
    </>
  );
}

function Bars({ rows, empty }: { rows: { step: string; Users: number }[]; empty: string }): ReactNode {
  if (rows.every((row) => row.Users === 0)) {
    return (
      <Text c="dimmed" size="sm" ta="center" py="xl">
        {empty}
      </Text>
    );
  }
  return (
    <BarChart
      h={Math.max(260, rows.length * 40)}
      orientation="vertical"
      data={rows}
      dataKey="step"
      gridAxis="y"
      yAxisProps={{ width: 140 }}
      xAxisProps={{ allowDecimals: false }}
      maxBarWidth={24}
      series={[{ name: 'Users', color: 'indigo.6' }]}
    />
  );
}
