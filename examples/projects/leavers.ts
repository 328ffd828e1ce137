import express, { Router } from 'express';
import { AuthenticationError, verifyWebhook, type Tenantry, type User } from 'tenantry/sdk';
import type { Settings } from './app.js';
import { Refusal } from './input.js';
import { approversOf, findUser, nameOf, notify } from './people.js';
import { unlessMissing } from './set-up.js';

interface Departure {
  type: string;
  data: { tenantId: string; userId: string; userName: string };
}

export function leaverRoutes(settings: Settings): Router {
  return Router().post('/hooks/leavers', express.raw({ type: () => true }), async (request, response) => {
    const received = { body: request.body ?? '', headers: request.headers, secret: settings.webhookSecret };
    const { type, data } = await verifyWebhook<Departure>(received).catch((error: unknown) => {
      throw error instanceof AuthenticationError ? new Refusal(401, error.message) : error;
    });
    if (type === 'user.deactivated' || type === 'user.deleted') await handOverTasks(settings, data);
    response.end();
  });
}

/** An event can come twice, or late. So this acts on what is true now, and a repeat finds no task to move. */
async function handOverTasks({ tenantry: platform, databases }: Settings, departure: Departure['data']): Promise<void> {
  const { tenantId, userId, userName } = departure;
  if (!(await databases.find(tenantId).catch(unlessMissing))) return;
  const tenantry = platform.forTenant(tenantId);
  const leaver = await findUser(tenantry, userId);
  if (leaver?.active) return;
  const heir = await heirOf(tenantry, leaver);
  const moved = await databases.of(tenantId)(
    'UPDATE tasks SET assignee_id = $2, assignee_name = $3 WHERE assignee_id = $1 AND NOT done RETURNING id',
    [userId, heir?.id, heir && nameOf(heir)],
  );
  if (!heir || moved.length === 0) return;
  const message = `${userName} has left. Open tasks that are now yours: ${moved.length}.`;
  await notify(tenantry, { userId: heir.id, title: 'Tasks were handed over to you', message });
}

async function heirOf(tenantry: Tenantry, leaver: User | undefined): Promise<User | undefined> {
  const manager = leaver?.managerId ? await findUser(tenantry, leaver.managerId) : undefined;
  return manager?.active ? manager : (await approversOf(tenantry))[0];
}
