import { z } from 'zod';
import { pageOf, pageQuery, type Route } from '../../platform/http/index.js';
import type { Guards } from '../../tenancy/api-auth/index.js';
import { completeItem, FIRST_TASK, forUsersAndMe } from '../checklist/index.js';
import { PRIORITIES } from './entities.js';
import { completeTask, listTasks } from './tasks.js';
import { readWorkspace } from './workspaces.js';

const taskOutput = z.object({
  id: z.string(),
  userId: z.string(),
  title: z.string(),
  description: z.string().nullable(),
  priority: z.enum(PRIORITIES),
  completed: z.boolean(),
  completedAt: z.date().nullable(),
  createdAt: z.date(),
});

export function workspaceRoutes({ guards }: { guards: Guards }): Route[] {
  return [
    ...forUsersAndMe(guards, {
      method: 'get',
      path: '/workspace',
      summary: (whose) => `Read ${whose} personal workspace`,
      output: z.object({ id: z.string(), userId: z.string(), name: z.string(), createdAt: z.date() }),
      handle: (db, { userId }) => readWorkspace(db, userId),
    }),
    ...forUsersAndMe(guards, {
      method: 'get',
      path: '/tasks',
      summary: (whose) => `List ${whose} tasks`,
      query: pageQuery,
      output: pageOf(taskOutput),
      handle: (db, { userId, query }) => listTasks(db, userId, query),
    }),
    ...forUsersAndMe(guards, {
      method: 'post',
      path: '/tasks/:taskId/complete',
      summary: (whose) => `Complete one of ${whose} tasks, and with it the checklist's ${FIRST_TASK}`,
      output: taskOutput,
      async handle(db, { userId, id }) {
        await completeItem(db, userId, FIRST_TASK);
        return completeTask(db, userId, id);
      },
    }),
  ];
}
