import sql from 'sql-template-tag';
import type { Event } from '../../events/feed.js';
import { passes } from '../../events/filters.js';
import type { Change } from '../../events/record.js';
import { addSeconds, HOUR } from '../../platform/clock.js';
import { newId } from '../../platform/ids.js';
import { cancel } from './runs.js';
import { DEPARTURES, needsUser } from './steps.js';
import { findWorkflows, lockWorkflows, type Workflow } from './workflows.js';

/** What an `api_call` causes comes back as anyone's change, so only a count can show such a loop. */
const MAX_CALLING_RUNS_AN_HOUR = 20;
const CUT_OFF = `Cut off: the workflow has run ${MAX_CALLING_RUNS_AN_HOUR} times for this user within an hour, and may be triggering itself.`;

export const USER_LEFT = 'The user was deactivated or deleted.';

const userOf = ({ data }: Event): string | null => (typeof data.userId === 'string' ? data.userId : null);

/** Starts the runs that these events call for, stops those of users who left, and answers how many it started. */
export async function applyEvents(change: Change, events: Event[]): Promise<number> {
  lockWorkflows(change);
  let started = 0;
  for (const workflow of await findWorkflows(change, sql`enabled_at IS NOT NULL`)) {
    const triggers = events.filter((event) => isTriggered(workflow, event));
    if (triggers.length > 0) await startRuns(change, workflow, triggers);
    started += triggers.length;
  }
  for (const event of events.filter(({ type }) => DEPARTURES.includes(type))) {
    // `+ 0` keeps the planner to the user's index.
    const startedEarlier = sql`event_sequence + 0 < ${event.sequence} AND event ->> 'type' <> ALL(${DEPARTURES})`;
    cancel(change, sql`user_id = ${userOf(event)} AND ${startedEarlier}`, USER_LEFT);
  }
  return started;
}

function isTriggered({ id, trigger, filters, steps, enabledAt }: Workflow, event: Event): boolean {
  if (event.type !== trigger || !enabledAt || event.createdAt < enabledAt) return false;
  const isOwnDoing = event.actor.id === id;
  return !isOwnDoing && passes(filters, event.data) && (userOf(event) !== null || !steps.some(needsUser));
}

async function startRuns(change: Change, workflow: Workflow, events: Event[]): Promise<void> {
  const calls = workflow.steps.some(({ type }) => type === 'api_call');
  const recent = calls ? await countRecentRuns(change, workflow, events) : new Map<string | null, number>();
  const rows = events.map((event) => {
    const userId = userOf(event);
    const count = (recent.get(userId) ?? 0) + 1;
    recent.set(userId, count);
    return {
      id: newId(),
      user_id: userId,
      event_sequence: event.sequence,
      event: { id: event.id, type: event.type, data: event.data },
      ...(calls && count > MAX_CALLING_RUNS_AN_HOUR ? { status: 'failed', error: CUT_OFF } : { status: 'in_progress' }),
    };
  });
  change.send(sql`
    INSERT INTO workflow_runs (id, user_id, event_sequence, event, status, error, workflow_id, version_id, due_at, created_at, updated_at)
    SELECT id, user_id, event_sequence, event, status, error, ${workflow.id}, ${workflow.versionId}, ${change.now}, ${change.now}, ${change.now}
    FROM json_populate_recordset(NULL::workflow_runs, ${JSON.stringify(rows)})
    ON CONFLICT DO NOTHING`);
}

async function countRecentRuns(change: Change, { id }: Workflow, events: Event[]): Promise<Map<string | null, number>> {
  const recent = sql`
    SELECT user_id AS "userId", count(*)::int FROM workflow_runs
    WHERE workflow_id = ${id} AND created_at > ${addSeconds(change.now, -HOUR)}`;
  const counts = await change.query<{ userId: string | null; count: number }>(sql`
    ${recent} AND user_id = ANY(${events.flatMap((event) => userOf(event) ?? [])}) GROUP BY user_id
    UNION ALL ${recent} AND user_id IS NULL GROUP BY user_id`);
  return new Map(counts.map(({ userId, count }) => [userId, count]));
}
