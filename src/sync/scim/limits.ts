export const LIMITS = {
  bodyMegabytes: 10,
  filterCharacters: 10_000,
  operations: 1000,
  page: 1000,
  defaultPage: 100,
  /** In one attribute, other than a group's members. */
  values: 1000,
  extensions: 100,
} as const;
