import { createHmac } from 'node:crypto';
import type { Tenantry } from 'tenantry/sdk';
import { LEVELS } from './approval.js';
import { find } from './set-up.js';

// The codes have a prefix so that no sample user lands in a tenant of yours.
const COMPANIES = [
  { name: 'Acme', code: 'example-acme', domain: 'acme.example' },
  { name: 'Globex', code: 'example-globex', domain: 'globex.example' },
];

/** Derived from the API key, so it is the same at each start but cannot be guessed. */
export function samplePassword(apiKey: string): string {
  return `Try-1-${createHmac('sha256', apiKey).update('sample password').digest('hex').slice(0, 16)}`;
}

export async function addSamples(tenantry: Tenantry, password: string): Promise<{ code: string; emails: string[] }[]> {
  const samples = [];
  for (const { name, code, domain } of COMPANIES) {
    const known = await find(tenantry.tenants.list.all({ search: code }), (tenant) => tenant.code === code);
    if (known && known.status !== 'active') continue;
    if (!known) await tenantry.tenants.create({ name, code });
    const roles = Object.keys(LEVELS);
    for (const role of roles) await addUser(tenantry.forTenant(code), `${role}@${domain}`, role, password);
    samples.push({ code, emails: roles.map((role) => `${role}@${domain}`) });
  }
  return samples;
}

async function addUser({ users, roles }: Tenantry, email: string, roleName: string, password: string): Promise<void> {
  const [known] = (await users.list({ email })).data;
  if (known?.active) await users.setPassword(known.id, { password });
  const user = known ?? (await users.create({ email, password }));
  // A new user is a member, which is more than a viewer should be.
  for await (const role of roles.list.all()) {
    const assignment = { userId: user.id, roleId: role.id };
    const held = user.roles.includes(role.name);
    if (role.name === roleName && !held) await roles.assign(assignment);
    if (role.name === 'member' && roleName === 'viewer' && held) await roles.unassign(assignment);
  }
}
