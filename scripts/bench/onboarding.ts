import { setTimeout as pause } from 'node:timers/promises';
import { withConnection } from '../../src/platform/database/index.js';
import type { Call } from '../http.js';
import { latencies, perSecond, rounded, timed } from './measure.js';
import type { Directory } from './scale.js';
import type { Tenantry } from './servers.js';
import { userOf } from './sync.js';

const SYNCED_USERS = 10_000;

export async function measureOnboarding(tenantry: Tenantry): Promise<void> {
  const sync = (scim: Call, count = SYNCED_USERS): Promise<number> =>
    perSecond(count, (index) => scim('POST', '/Users', userOf(index)), { seconds: 240 });
  await sync((await tenantry.newTenant()).scim, 2000);
  const off = await sync((await tenantry.newTenant()).scim);

  const { api, scim } = await tenantry.newTenant();
  await api('PUT', '/onboarding/standard-workflow', { enabled: true });
  const on = await sync(scim);
  const anyRun = async (status: string): Promise<boolean> =>
    (await api<{ data: object[] }>('GET', `/onboarding/runs?limit=1&status=${status}`)).data.length > 0;
  const behind = await timed(async () => {
    while ((await anyRun('in_progress')) || (await anyRun('waiting'))) await pause(250);
  });
  console.log(`\nA sync of ${SYNCED_USERS} users`);
  console.table({
    'users a second, standard workflow off': rounded(off),
    'users a second, standard workflow on': rounded(on),
    'seconds from its end until every run has ended': rounded(behind / 1000),
  });
}

/** Every user has completed three items and has answered twice. The rows are written directly, which takes seconds. */
export async function measureMetrics(
  { databaseUrl, platformKey, url }: Tenantry,
  { tenantId, ids }: Directory,
): Promise<void> {
  await withConnection(databaseUrl, (client) =>
    client.query(`
      SET search_path = tenantry_shared;
      INSERT INTO checklist_progress
      SELECT tenant_id, id, created_at,
             jsonb_build_object('profile_complete', now(), 'workspace_configured', now(), 'first_task_completed', now()),
             created_at + random() * interval '3 days', now()
      FROM users WHERE tenant_id = '${tenantId}';
      INSERT INTO nps_answers
      SELECT tenant_id, id, gen_random_uuid(), floor(random() * 11), NULL, now()
      FROM users, generate_series(1, 2) WHERE tenant_id = '${tenantId}'`),
  );
  const headers = { authorization: `Bearer ${platformKey}`, 'x-tenant-id': tenantId };
  const read = async (): Promise<boolean> => {
    const response = await fetch(`${url}/api/v1/onboarding/metrics?startDate=2000-01-01`, { headers });
    return ((await response.json()) as { completedUsers: number }).completedUsers === ids.length;
  };
  const [milliseconds = NaN] = await latencies(5, [read]);
  console.log(`\nThe onboarding metrics of ${ids.length} users: ${rounded(milliseconds)} ms (median of 5)`);
}
