/** The alternatives that a JSON schema allows, other than null. */
export const choicesOf = (schema) => (schema.anyOf ?? schema.oneOf ?? [schema]).filter(({ type }) => type !== 'null');

let serial = 0;

export const newWord = () => `word${++serial}`;

/** A value that fits a JSON schema, with every optional field. `known` makes those that a schema cannot describe. */
export function sampleOf(described, known, name = '') {
  if (Object.hasOwn(known, name)) return known[name]();
  const [schema] = choicesOf(described);
  if ('const' in schema) return schema.const;
  if (schema.enum) return schema.enum[0];
  switch ([schema.type].flat()[0]) {
    case 'object':
      return Object.fromEntries(
        Object.entries(schema.properties ?? {}).map(([key, child]) => [key, sampleOf(child, known, key)]),
      );
    case 'array':
      return choicesOf(schema.items).map((item) => sampleOf(item, known));
    case 'boolean':
      return schema.default ?? false;
    case 'integer':
    case 'number':
      return schema.default ?? Math.min(Math.max(schema.minimum ?? 0, 10), schema.maximum ?? Infinity);
    default:
      return newWord();
  }
}
