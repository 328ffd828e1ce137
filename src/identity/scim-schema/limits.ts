export const FILTER_LIMITS = {
  filterCharacters: 10_000,
  comparisonsInOperation: 1_000_000,
  comparisons: 50_000_000,
} as const;
