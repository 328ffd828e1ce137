import { FILTER_LIMITS } from '../../identity/scim-schema/index.js';

export const LIMITS = {
  ...FILTER_LIMITS,
  bodyMegabytes: 10,
  operations: 1000,
  page: 1000,
  defaultPage: 100,
  /** In one attribute, other than a group's members. */
  values: 1000,
  extensions: 100,
  /** In one resource, at every depth, other than a group's members. */
  valuesInResource: 50_000,
  /** A page ends with the resource that takes it past this. */
  pageMegabytes: 32,
} as const;
