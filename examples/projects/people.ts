import type { Input, Tenantry, User } from 'tenantry/sdk';
import { ignoreNotFound } from './set-up.js';

export const nameOf = (user: User): string => user.name ?? user.email ?? user.userName;

export function findUser(tenantry: Tenantry, id: string): Promise<User | undefined> {
  return tenantry.users.get(id).catch(ignoreNotFound);
}

/** Up to 20 active managers, or in a tenant that has none, those of the next role up. */
export async function approversOf(tenantry: Tenantry): Promise<User[]> {
  for (const name of ['manager', 'admin', 'super_admin']) {
    const [role] = (await tenantry.roles.list({ name })).data;
    const holders = role ? (await tenantry.users.list({ roleId: role.id, active: true, limit: 20 })).data : [];
    if (holders.length > 0) return holders;
  }
  return [];
}

/** The change is already stored, so a failed notification does not fail the request. */
export async function notify(tenantry: Tenantry, notice: Input<'POST /notifications'>): Promise<void> {
  await tenantry.notifications.send(notice).catch((error: Error) => {
    console.warn(`A notification was not sent: ${error.message}`);
  });
}
