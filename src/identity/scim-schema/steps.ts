import { bindWithin, type Condition } from './filter/bind.js';
import type { WrittenPath } from './filter/parse.js';
import { resolveName, resolveWithin, type Hints } from './names.js';
import type { Attribute, ResourceType } from './schema.js';

/** One attribute along a path, and the condition that picks among its entries. */
export interface Step {
  attribute: Attribute;
  condition?: Condition;
}

/** Undefined when the path, or its filter, names something that no schema has. */
export function resolveSteps(type: ResourceType, path: WrittenPath, hints?: Hints): Step[] | undefined {
  return withFilter(resolveName(type, path.name, path.filter ? { ...hints, valueIsObject: false } : hints), path);
}

/** The same for a path that starts inside `parent`. */
export function stepsWithin(parent: Attribute, path: WrittenPath): Step[] | undefined {
  return withFilter(resolveWithin(parent, path.name), path);
}

function withFilter(attributes: Attribute[] | undefined, path: WrittenPath): Step[] | undefined {
  const steps = stepsAlong(attributes);
  if (!path.filter) return steps;
  const last = steps?.at(-1);
  if (!steps || !last) return undefined;
  const unknown = new Set<string>();
  last.condition = bindWithin(last.attribute, path.filter, unknown);
  const rest = path.subName ? stepsAlong(resolveWithin(last.attribute, path.subName)) : [];
  return rest && unknown.size === 0 ? [...steps, ...rest] : undefined;
}

export function stepsAlong(attributes: Attribute[] | undefined): Step[] | undefined {
  return attributes?.map((attribute) => ({ attribute }));
}
