import { excerpt } from '../../platform/core/index.js';

const MAX_NOTES = 100;

/** What a request sent that was skipped or dropped. It goes into the request log, so that nothing is lost in silence. */
export class Notes {
  private readonly notes = new Set<string>();
  private overflow = 0;

  add(note: string): void {
    if (this.notes.size < MAX_NOTES) this.notes.add(excerpt(note, 300));
    else this.overflow++;
  }

  list(): string[] {
    return this.overflow > 0 ? [...this.notes, `And ${this.overflow} more.`] : [...this.notes];
  }
}
