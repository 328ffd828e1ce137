import type { User } from 'tenantry/sdk';
import { HttpError } from './input.js';

/** The levels of Tenantry's own roles. Comparing levels lets a tenant's custom roles take part. */
export const LEVELS = { viewer: 10, member: 20, manager: 50, admin: 80 };

type Role = keyof typeof LEVELS;

export const STATUSES = ['draft', 'submitted', 'approved', 'rejected', 'completed'];

const TRANSITIONS: { from: string; to: string; least: Role; label: string }[] = [
  { from: 'draft', to: 'submitted', least: 'member', label: 'Submit' },
  { from: 'submitted', to: 'approved', least: 'manager', label: 'Approve' },
  { from: 'submitted', to: 'rejected', least: 'manager', label: 'Reject' },
  { from: 'submitted', to: 'draft', least: 'member', label: 'Withdraw' },
  { from: 'rejected', to: 'draft', least: 'member', label: 'Revise' },
  { from: 'approved', to: 'completed', least: 'manager', label: 'Complete' },
  { from: 'approved', to: 'draft', least: 'admin', label: 'Revoke approval' },
  { from: 'completed', to: 'approved', least: 'admin', label: 'Reopen' },
];

export const hasRoleAtLeast = (user: User, role: Role): boolean => user.level >= LEVELS[role];

export function requireRole(user: User, role: Role): void {
  if (!hasRoleAtLeast(user, role)) throw new HttpError(403, `This needs the role ${role} or a higher one.`);
}

export function transitionsOpenTo(user: User, from: string): typeof TRANSITIONS {
  return TRANSITIONS.filter((transition) => transition.from === from && hasRoleAtLeast(user, transition.least));
}

export function requireTransition(user: User, from: string, to: string): void {
  if (!STATUSES.includes(from) || !STATUSES.includes(to)) {
    throw new HttpError(400, `A status is one of ${STATUSES.join(', ')}.`);
  }
  const transition = TRANSITIONS.find((each) => each.from === from && each.to === to);
  if (!transition) throw new HttpError(409, `A project cannot go from ${from} to ${to}.`);
  requireRole(user, transition.least);
}
