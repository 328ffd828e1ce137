export const ISOLATION_LEVELS = ['shared_schema', 'dedicated_schema', 'dedicated_database'] as const;

export type IsolationLevel = (typeof ISOLATION_LEVELS)[number];

/** Enough to find a tenant's store. */
export interface Placement {
  id: string;
  isolationLevel: IsolationLevel;
  /** Null on the main server. */
  serverId: string | null;
}

export function isSamePlace(first: Placement, second: Placement): boolean {
  return first.isolationLevel === second.isolationLevel && first.serverId === second.serverId;
}
