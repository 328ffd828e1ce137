import sql, { raw, type Sql } from 'sql-template-tag';
import { z } from 'zod';
import type { StoreDb } from '../../platform/database/index.js';
import { andIf } from '../../platform/http/index.js';
import { readItems } from '../checklist/index.js';

const figure = z.number().nullable();

export const metricsOutput = z.object({
  users: z.int().describe('Those who were made in the range: the cohort.'),
  completedUsers: z.int(),
  completionRate: figure.describe('The percentage of the cohort who completed the required items.'),
  timeToValueHours: figure.describe('The mean, among those who reached first value.'),
  medianTimeToValueHours: figure,
  dropOff: z.array(
    z.object({
      itemId: z.string(),
      title: z.string(),
      completed: z.int(),
      dropOffRate: figure.describe('The percentage of the cohort who have not completed the item.'),
    }),
  ),
  nps: figure.describe("From each user's latest answer in the range."),
  npsAnswers: z.object({ promoters: z.int(), passives: z.int(), detractors: z.int() }),
});

type Metrics = z.output<typeof metricsOutput>;

const rounded = (expression: Sql): Sql => sql`round((${expression})::numeric, 2)::float8`;
const percentage = (part: Sql, whole: Sql): Sql => rounded(sql`100.0 * (${part}) / nullif(${whole}, 0)`);

/** One statement, so that every figure comes from one snapshot. */
export async function measure(
  db: StoreDb,
  { startDate, endDate }: { startDate?: Date; endDate?: Date },
): Promise<Metrics> {
  const inRange = (column: string): Sql =>
    sql`true ${andIf(startDate, sql`${raw(column)} >= ${startDate}`)} ${andIf(endDate, sql`${raw(column)} <= ${endDate}`)}`;
  const items = JSON.stringify(await readItems(db));
  const hours = sql`date_part('epoch', first_value_at - joined_at) / 3600`;
  const [metrics] = await db.query<Metrics>(sql`
    WITH cohort AS (SELECT count(*)::int AS users FROM users WHERE ${inRange('created_at')}),
    progress AS (
      SELECT count(completed_at)::int AS "completedUsers", ${rounded(sql`avg(${hours})`)} AS "timeToValueHours",
             ${rounded(sql`percentile_cont(0.5) WITHIN GROUP (ORDER BY ${hours})`)} AS "medianTimeToValueHours"
      FROM checklist_progress WHERE ${inRange('joined_at')}
    ), reached AS (
      SELECT id, count(*) FROM (SELECT jsonb_object_keys(done) AS id FROM checklist_progress WHERE ${inRange('joined_at')}) each
      GROUP BY id
    ), answers AS (
      SELECT count(*) FILTER (WHERE score >= 9) AS promoters, count(*) FILTER (WHERE score IN (7, 8)) AS passives,
             count(*) FILTER (WHERE score <= 6) AS detractors
      FROM (SELECT DISTINCT ON (user_id) score FROM nps_answers WHERE ${inRange('created_at')} ORDER BY user_id DESC, id DESC) latest
    )
    SELECT users, progress.*, ${percentage(sql`"completedUsers"`, sql`users`)} AS "completionRate",
           ${percentage(sql`promoters - detractors`, sql`promoters + passives + detractors`)} AS nps,
           to_json(answers) AS "npsAnswers",
           (SELECT json_agg(json_build_object('itemId', id, 'title', title, 'completed', coalesce(count, 0),
                     'dropOffRate', ${percentage(sql`users - coalesce(count, 0)`, sql`users`)}) ORDER BY "order")
            FROM json_to_recordset(${items}) AS item (id text, title text, "order" int) LEFT JOIN reached USING (id)) AS "dropOff"
    FROM cohort, progress, answers`);
  return metricsOutput.parse(metrics);
}
