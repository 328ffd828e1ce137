import type { JsonObject } from '../../../platform/core/index.js';

interface Names {
  byLowerCase: Map<string, string>;
  held: Set<string>;
}

/**
 * In a customer's own extension, a name keeps the spelling in which it first came. Such an object may have thousands of
 * names, so they are listed once, and not for every edit.
 */
export class Spellings {
  private readonly known = new WeakMap<object, Names>();

  keyIn(parent: JsonObject, name: string): string {
    const { byLowerCase } = this.namesIn(parent);
    const key = byLowerCase.get(name.toLowerCase()) ?? name;
    byLowerCase.set(name.toLowerCase(), key);
    return key;
  }

  valueIn(parent: JsonObject, name: string): unknown {
    const key = this.namesIn(parent).byLowerCase.get(name.toLowerCase());
    return key !== undefined && Object.hasOwn(parent, key) ? parent[key] : undefined;
  }

  set(parent: JsonObject, key: string, value: unknown): void {
    parent[key] = value;
    this.known.get(parent)?.held.add(key);
  }

  delete(parent: JsonObject, key: string): void {
    delete parent[key];
    this.known.get(parent)?.held.delete(key);
  }

  /** For a value that is changed by other means than `set` and `delete`. */
  forget(value: unknown): void {
    if (typeof value === 'object' && value !== null) this.known.delete(value);
  }

  isEmpty(value: unknown): boolean {
    if (typeof value !== 'object' || value === null) return value === undefined || value === null;
    if (Array.isArray(value)) return value.length === 0;
    return (this.known.get(value)?.held.size ?? Object.keys(value).length) === 0;
  }

  private namesIn(parent: JsonObject): Names {
    let names = this.known.get(parent);
    if (!names) {
      const keys = Object.keys(parent);
      names = { byLowerCase: new Map(keys.map((key) => [key.toLowerCase(), key])), held: new Set(keys) };
      this.known.set(parent, names);
    }
    return names;
  }
}
