import { setTimeout } from 'node:timers/promises';
import { isDatabaseUnavailable, type ControlDb } from '../../platform/database/index.js';
import type { TemplateSet } from './entities.js';
import { readTemplateSet } from './templates.js';

/** Real time, and not the service's clock, since it bounds what other instances do. */
const LEASE_MILLISECONDS = 200;
/** For timers that fire early, and machines whose clocks run at slightly different rates. */
const MARGIN_MILLISECONDS = 10;

/**
 * The role templates, cached under a lease. An instance trusts what it read for the length of the lease, and a change is
 * answered only when that long has passed since its commit. So an answered change binds every instance, with no message
 * between them, whatever the number of tenants and whichever stores can be reached.
 */
export class TemplateCache {
  private known: TemplateSet = { version: 0, templates: [] };
  private lease: { endsAt: number; reading: Promise<TemplateSet> } | undefined;

  /** `control` needs a connection of its own, since callers may be holding all those of the common pool. */
  constructor(private readonly control: ControlDb) {}

  current(): Promise<TemplateSet> {
    const now = performance.now();
    if (!this.lease || now >= this.lease.endsAt)
      this.lease = { endsAt: now + LEASE_MILLISECONDS, reading: this.read() };
    return this.lease.reading;
  }

  private async read(): Promise<TemplateSet> {
    try {
      this.known = await readTemplateSet(this.control, this.known);
    } catch (error) {
      this.lease = undefined;
      // Where templates were never used, a tenant on another server goes on working while the control plane is down.
      if (this.known.version > 0 || !isDatabaseUnavailable(error)) throw error;
    }
    return this.known;
  }
}

/** Call after a change has committed. When it resolves, no instance still trusts what it read before. */
export function outlastLeases(): Promise<void> {
  return setTimeout(LEASE_MILLISECONDS + MARGIN_MILLISECONDS);
}
