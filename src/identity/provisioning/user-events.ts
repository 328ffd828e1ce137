import type { JsonObject } from '../../platform/core/index.js';
import { emailOf, type User } from '../directory/index.js';

/** What every event of a user says. `version` rises with each change, so a receiver can put them in order. */
export function describeUser({ id, attributes, version }: User): JsonObject {
  const { userName, externalId = null, active } = attributes;
  return { userId: id, userName, email: emailOf(attributes), externalId, active, version };
}
