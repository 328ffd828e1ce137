// An attribute with no URN is kept without anyone having asked for it, so nothing in it that looks like a secret is stored.
import { field, SECRET_NAME } from '../../../identity/scim-schema/index.js';
import { isObject } from '../../../platform/core/index.js';

/** A copy of the value, or undefined if it is all secret. It yields where the caller may pause. */
export function* withoutSecrets(value: unknown, noteDropped: () => void): Generator<undefined, unknown> {
  if (typeof value !== 'object' || value === null) return value;
  if (isLabelledSecret(value)) return void noteDropped();
  const kept: [string, unknown][] = [];
  for (const [name, child] of Object.entries(value)) {
    yield;
    const clean = SECRET_NAME.test(name) ? void noteDropped() : yield* withoutSecrets(child, noteDropped);
    if (clean !== undefined) kept.push([name, clean]);
  }
  return Array.isArray(value) ? kept.map(([, child]) => child) : Object.fromEntries(kept);
}

/** As in `{ "type": "password", "value": "…" }`. */
function isLabelledSecret(entry: object): boolean {
  if (!isObject(entry)) return false;
  const labels = ['name', 'key', 'type'].map((name) => field(entry, name));
  return labels.some((label) => typeof label === 'string' && SECRET_NAME.test(label));
}
