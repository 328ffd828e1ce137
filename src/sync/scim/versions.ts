import { createHash } from 'node:crypto';
import type { FoundEntry } from '../../identity/directory/index.js';
import { AppError } from '../../platform/core/index.js';

type Versioned = Pick<FoundEntry, 'type' | 'version' | 'links'>;

/** A user's row does not change when they join a group, but their representation does, so the tag covers both. */
export function versionOf({ type, version, links }: Versioned): string {
  if (type === 'Group' || !links?.length) return `W/"${version}"`;
  const groups = links.map((link) => `${link.value} ${link.type} ${link.display}`).join();
  return `W/"${version}-${createHash('sha256').update(groups).digest('hex').slice(0, 10)}"`;
}

/** Compares weakly, and also reads a tag that has lost its quotes or kept JSON's backslashes. */
export function namesVersion(header: string, entry: Versioned): boolean {
  const bare = (tag: string): string => tag.replace(/[\\"\s]/g, '').replace(/^W\//i, '');
  const matching = ['*', bare(versionOf(entry))];
  return header.split(',').some((tag) => matching.includes(bare(tag)));
}

export function requireVersion(ifMatch: string | undefined, entry: Versioned): void {
  if (!ifMatch || namesVersion(ifMatch, entry)) return;
  throw new AppError('PRECONDITION_FAILED', `The ${entry.type} has changed: its version is now ${versionOf(entry)}.`);
}
