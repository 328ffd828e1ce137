import { z } from 'zod';
import { fold, isObject, listOf, type JsonObject } from '../../platform/core/index.js';
import { textField } from '../../platform/http/index.js';

const plain = z.union([z.string().max(1000), z.number(), z.boolean(), z.null()]);
export const filtersField = z
  .record(
    textField(1, 200),
    z.union([plain, z.array(plain).min(1).max(100)], 'must be a plain value, or a list of them'),
  )
  .refine((given) => Object.keys(given).length <= 20, 'must have at most 20 paths')
  .describe('For each path in `data`, the value that it must have, or a list of such.');

export type Filters = z.output<typeof filtersField>;

export function passes(filters: Filters, data: JsonObject): boolean {
  return Object.entries(filters).every(([path, wanted]) => {
    const found = path
      .replace(/^data\./, '')
      .split('.')
      .reduce<unknown>((value, key) => (isObject(value) && Object.hasOwn(value, key) ? value[key] : null), data);
    const values = found === null ? [null] : listOf(found);
    return [wanted].flat().some((each) => values.some((value) => isSame(value, each)));
  });
}

function isSame(value: unknown, wanted: unknown): boolean {
  return typeof value === 'string' && typeof wanted === 'string' ? fold(value) === fold(wanted) : value === wanted;
}
