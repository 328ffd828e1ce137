/**
 * SCIM's schemas (RFC 7643), and the paths and filters that name their attributes (RFC 7644). It owns no table.
 *
 * The SCIM server, role mappings and claims all read a path here, so it means the same to each.
 */
export { field, requireObject } from './fields.js';
export {
  bind,
  lastOf,
  nameOfPath,
  unsuitable,
  withImpliedValue,
  type Comparison,
  type Condition,
  type Path,
} from './filter/bind.js';
export { matches } from './filter/evaluate.js';
export { parseFilter, parsePath, type Filter, type WrittenPath } from './filter/parse.js';
export { FILTER_LIMITS } from './limits.js';
export { isInSomeSchema, isStandardSchema, resolveName, resolveWithin, SECRET_NAME } from './names.js';
export { readBoolean } from './scalars.js';
export {
  childOf,
  ENTERPRISE,
  freeAttribute,
  GROUP,
  namesItem,
  RESOURCE_TYPES,
  SCHEMAS,
  USER,
  type Attribute,
  type EntryType,
  type ResourceType,
} from './schema.js';
export { resolveSteps, stepsAlong, stepsWithin, type Step } from './steps.js';
export { sizeOf, weightOf, WorkBudget } from './work-budget.js';
