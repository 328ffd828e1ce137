import { assign, merge, part, partsOf, term, type Part, type Parts } from './surface.js';

/** As much of JSON Schema as /openapi.json uses. */
export interface Schema {
  type?: string | string[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  allOf?: Schema[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  required?: string[];
  items?: Schema;
  enum?: unknown[];
  const?: unknown;
  default?: unknown;
  format?: string;
  pattern?: string;
}

/** One of the shapes that a value may have. The `tag` tells the objects of a union apart, such as `type=email`. */
type Alternative = Schema & { type: string; tag?: string };

const LIMIT = /^(min|max|exclusive)/;
const ANY_TYPE = ['array', 'boolean', 'null', 'number', 'object', 'string'];

/** A body or a query: each type that each field takes, and what it asks of a value of that type. */
export function describeInput(schema: Schema): Part {
  const alternatives = alternativesOf(schema).map((alternative) => {
    const type = alternative.type === 'integer' ? 'number' : alternative.type;
    const described = part([term(type, conditionsOf(alternative))], fieldsOf(alternative, describeInput));
    return alternative.tag ? { [alternative.tag]: described } : described;
  });
  const defaults = typeof schema.default === 'object' ? [] : assign('default', schema.default);
  return merge([...alternatives, ...defaults]);
}

/** A response: the types that each field can have, of which `absent` is one, and the values of its enum. */
export function describeOutput(schema: Schema, mayBeAbsent = false): Part {
  const alternatives = alternativesOf(schema);
  const types = alternatives.flatMap(({ type }) => (type === 'number' ? ['number', 'integer'] : type));
  const choices = [...new Set(types), ...(mayBeAbsent ? ['absent'] : [])].join('|');
  const values = alternatives.flatMap((alternative) => valuesOf(alternative) ?? []);
  const fields = alternatives.flatMap((alternative): [string, Part][] => {
    const described = fieldsOf(alternative, describeOutput);
    return alternative.tag ? [[alternative.tag, described]] : Object.entries(described);
  });
  return part([choices, ...values.flatMap((value) => assign('', value))], partsOf(fields));
}

function alternativesOf(schema: Schema, tag?: string): Alternative[] {
  if (schema.anyOf) return schema.anyOf.flatMap((member) => alternativesOf(member));
  if (schema.oneOf) return schema.oneOf.flatMap((member) => alternativesOf(member, tagOf(member)));
  return [schema.type ?? ANY_TYPE].flat().map((type) => ({ ...schema, type, tag }));
}

function tagOf({ properties = {} }: Schema): string | undefined {
  return Object.entries(properties).flatMap(([name, field]) => assign(name, field.const))[0];
}

function valuesOf(schema: Schema): unknown[] | undefined {
  return schema.const === undefined ? schema.enum : [schema.const];
}

function fieldsOf(schema: Schema, describe: (field: Schema, isOptional?: boolean) => Part): Parts {
  const { properties = {}, required = [], items, additionalProperties } = schema;
  const fields: Parts = {};
  for (const [name, field] of Object.entries(properties)) fields[name] = describe(field, !required.includes(name));
  if (items) fields['[]'] = describe(items);
  if (typeof additionalProperties === 'object') fields['*'] = describe(additionalProperties);
  return fields;
}

function conditionsOf(schema: Alternative): string[] {
  // We cannot tell whether a rewritten pattern is wider or narrower, so only a further pattern counts as a break.
  const patterns = [schema, ...(schema.allOf ?? [])].filter(({ pattern }) => pattern);
  return [
    ...(schema.type === 'integer' ? ['whole'] : []),
    ...(schema.format ? [schema.format] : []),
    ...(schema.additionalProperties === false ? ['closed'] : []),
    ...patterns.map((_, index) => `pattern${index === 0 ? '' : index + 1}`),
    ...Object.entries(schema).flatMap(([keyword, value]) => (LIMIT.test(keyword) ? assign(keyword, value) : [])),
    ...assign('only', valuesOf(schema)),
    ...assign('requires', schema.required),
  ];
}
