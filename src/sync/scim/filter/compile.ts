import sql, { join, raw, type Sql } from 'sql-template-tag';
import { searchable } from '../../../identity/directory/index.js';
import {
  lastOf,
  nameOfPath,
  namesItem,
  unsuitable,
  type Attribute,
  type Comparison,
  type Condition,
  type Path,
  type ResourceType,
} from '../../../identity/scim-schema/index.js';
import { readId } from '../../../platform/core/index.js';

/** Where paths start: at the resource, or at one entry of a list. */
interface Scope {
  /** The value at a path, when it is kept in a column. */
  column(path: Path): Sql | undefined;
  folded: Sql;
  exact: Sql;
  /** Set at the resource. */
  type?: ResourceType;
  depth: number;
}

type Leaf = Extract<Condition, { path: Path }>;

const SIGNS = { eq: '=', gt: '>', ge: '>=', lt: '<', le: '<=' };

/** Every name and value of the filter reaches PostgreSQL as a parameter. */
export function compileFilter(type: ResourceType, condition: Condition): Sql {
  return compile(condition, resourceScope(type));
}

/** Whether an index leads straight to the few entries that can match. */
export function isIndexed(type: ResourceType, condition: Condition): boolean {
  if (condition.kind === 'and') return condition.conditions.some((each) => isIndexed(type, each));
  if (condition.kind === 'within')
    return ['emails', 'members'].includes(condition.path[0].name) && requiredValue(condition.condition) !== undefined;
  if (condition.kind !== 'compare' || condition.operator !== 'eq') return false;
  return ['id', 'externalId', type.nameAttribute].includes(condition.path[0].name);
}

/** A list sorts by its primary entry, or else its first (RFC 7644, 3.4.2.3). */
export function compileSortKey(type: ResourceType, path: Path): Sql {
  const scope = resourceScope(type);
  const [first, child] = path;
  if (first.name === type.linkAttribute || first.name === 'schemas' || lastOf(path).type === 'complex') {
    throw unsuitable(path, 'cannot be sorted by');
  }
  if (first.type === 'free') return sql`(SELECT item FROM ${valuesAt(scope, path)} found LIMIT 1)`;
  if (!first.multiValued || !child) return scalarAt(scope, path);
  const list = sql`(${scope.folded} -> ${first.name.toLowerCase()}::text)`;
  const entry = sql`coalesce(jsonb_path_query_first(${list}, '$[*] ? (@.primary == true)'), ${list} -> 0)`;
  return sql`(${entry} ->> ${child.name.toLowerCase()}::text) COLLATE "C"`;
}

function resourceScope(type: ResourceType): Scope {
  const columns = new Map([
    ['id', sql`${searchable.id}::text COLLATE "C"`],
    ['externalId', searchable.externalId],
    [type.nameAttribute, searchable.name],
    ['active', searchable.active],
    ['meta', searchable.created],
    ['meta.created', searchable.created],
    ['meta.lastModified', searchable.lastModified],
    ['meta.resourceType', sql`${type.name.toLowerCase()}::text`],
  ]);
  const column = (path: Path): Sql | undefined => {
    const found = columns.get(nameOfPath(path));
    if (!found && ['meta', 'password'].includes(path[0].name))
      throw unsuitable(path, 'cannot be filtered or sorted by');
    return found;
  };
  return { column, folded: searchable.folded, exact: searchable.exact, type, depth: 0 };
}

/** The result may be NULL for false, which keeps indexes usable. Only `not` has to mind that. */
function compile(condition: Condition, scope: Scope): Sql {
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const parts = condition.conditions.map((each) => compile(each, scope));
      return parts.length > 0 ? join(parts, ` ${condition.kind.toUpperCase()} `, '(', ')') : sql`false`;
    }
    case 'not':
      return sql`((${compile(condition.condition, scope)}) IS NOT TRUE)`;
    default:
      return (scope.type && compileAtResource(condition, scope.type, scope)) ?? compileLeaf(condition, scope);
  }
}

/** What is not in the stored attributes, or has an index of its own. */
function compileAtResource(leaf: Leaf, type: ResourceType, scope: Scope): Sql | undefined {
  const { name } = leaf.path[0];
  if (name === type.linkAttribute) return compileLinks(leaf, type);
  if (name === 'schemas') return compileSchemas(leaf, type, scope);
  if (name === 'id' && leaf.kind === 'compare' && leaf.operator === 'eq') {
    const id = readId(leaf.literal.written);
    return id ? sql`${searchable.id} = ${id}` : sql`false`;
  }
  const address = name === 'emails' && leaf.kind === 'within' ? requiredValue(leaf.condition) : undefined;
  return address === undefined ? undefined : sql`(${searchable.hasEmail(address)} AND ${compileLeaf(leaf, scope)})`;
}

function compileLeaf(leaf: Leaf, scope: Scope): Sql {
  const { path } = leaf;
  if (leaf.kind === 'within') return compileWithin(leaf.condition, path, scope);
  if (lastOf(path).type === 'free') {
    const test = leaf.kind === 'present' ? sql`item <> '""'` : compareFree(leaf);
    return sql`EXISTS (SELECT FROM ${valuesAt(scope, path)} found WHERE ${test})`;
  }
  const value = scalarAt(scope, path);
  return leaf.kind === 'present' ? sql`${value}::text <> ''` : compare(value, leaf);
}

function compileWithin(condition: Condition, path: Path, scope: Scope): Sql {
  const { type, multiValued, name } = lastOf(path);
  if (!multiValued && type !== 'free') {
    const column = (inner: Path): Sql => scalarAt(scope, [...path, ...inner]);
    return sql`(${compileLeaf({ kind: 'present', path }, scope)} AND ${compile(condition, { ...scope, column, type: undefined })})`;
  }
  const entry = raw(`entry${scope.depth}`);
  const inner: Scope = {
    column: () => undefined,
    folded: sql`${entry}.item`,
    exact: sql`(${scope.exact} -> ${name}::text -> (${entry}.place - 1)::int)`,
    depth: scope.depth + 1,
  };
  return sql`
    EXISTS (SELECT FROM ${itemsAt(scope, path)} WITH ORDINALITY ${entry} (item, place) WHERE ${compile(condition, inner)})`;
}

function compileLinks(leaf: Leaf, type: ResourceType): Sql {
  const links = sql`SELECT FROM (${searchable.links(type.name, 'display_key')}) link`;
  if (leaf.kind !== 'within') return sql`EXISTS (${links})`;
  const { condition } = leaf;
  const column = (path: Path): Sql => {
    if (path[0].name === '$ref') throw unsuitable([...leaf.path, ...path], 'cannot be filtered by: use value');
    return sql`${raw(path[0].name === 'type' ? 'lower(link.type)' : `link.${path[0].name}`)}::text COLLATE "C"`;
  };
  const someLink = sql`EXISTS (${links} WHERE ${compile(condition, { column, folded: sql``, exact: sql``, depth: 1 })})`;
  const value = requiredValue(condition);
  if (value === undefined) return someLink;
  const id = readId(value);
  if (!id) return sql`false`;
  const linked = searchable.isLinkedTo(type.name, id);
  return condition.kind === 'compare' ? linked : sql`(${linked} AND ${someLink})`;
}

function compileSchemas(leaf: Leaf, type: ResourceType, scope: Scope): Sql {
  if (leaf.kind !== 'compare') return sql`true`;
  return sql`
    EXISTS (SELECT FROM unnest(${type.schema.toLowerCase()}::text || ARRAY(SELECT jsonb_object_keys(${scope.folded}))) urn
            WHERE strpos(urn, ':') > 0 AND ${compare(sql`urn COLLATE "C"`, leaf)})`;
}

/** The `value` that an entry must have to meet the condition, if the condition fixes one. */
function requiredValue(condition: Condition): string | undefined {
  if (condition.kind === 'and') return condition.conditions.map(requiredValue).find((value) => value !== undefined);
  const fixes = condition.kind === 'compare' && condition.operator === 'eq' && condition.path[0].name === 'value';
  return fixes ? condition.literal.text : undefined;
}

function scalarAt(scope: Scope, path: Path): Sql {
  const column = scope.column(path);
  if (column) return column;
  const { caseExact, type } = lastOf(path);
  const names = path.map(({ name }) => (caseExact ? name : name.toLowerCase()));
  const text = sql`(${caseExact ? scope.exact : scope.folded} #>> ${names}::text[])`;
  return type === 'boolean' ? sql`${text}::boolean` : sql`(${text} COLLATE "C")`;
}

/** Each value at the path, through any lists on the way. */
function itemsAt(scope: Scope, path: Attribute[]): Sql {
  const steps = path.map(({ name }) => `.${JSON.stringify(name.toLowerCase())}`).join('');
  return sql`jsonb_path_query(${scope.folded}, ${`lax $${steps}[*]`}::jsonpath)`;
}

/** As in a core list, an entry stands for its `value`. In a list of plain values, `value` names the item. */
function valuesAt(scope: Scope, path: Path): Sql {
  const values = sql`SELECT coalesce(item -> 'value', item) AS item FROM ${itemsAt(scope, path)} item`;
  if (!namesItem(lastOf(path))) return sql`(${values})`;
  return sql`(${values} UNION ALL SELECT item FROM ${itemsAt(scope, path.slice(0, -1))} item WHERE jsonb_typeof(item) <> 'object')`;
}

function compare(value: Sql, { operator, literal }: Comparison): Sql {
  const operand = literal.text ?? literal.time ?? literal.boolean;
  if (operator === 'co') return sql`strpos(${value}, ${operand}) > 0`;
  if (operator === 'sw') return sql`starts_with(${value}, ${operand})`;
  if (operator === 'ew') return sql`starts_with(reverse(${value}), reverse(${operand}))`;
  return sql`${value} ${raw(SIGNS[operator])} ${operand}`;
}

/** No schema gives the type, so the stored value's own type decides how it is compared. */
function compareFree(comparison: Comparison): Sql {
  const { number, boolean } = comparison.literal;
  const sign = raw(SIGNS[comparison.operator as keyof typeof SIGNS] ?? '');
  return sql`
    CASE jsonb_typeof(item)
      WHEN 'string' THEN ${compare(sql`((item #>> '{}') COLLATE "C")`, comparison)}
      WHEN 'number' THEN ${number === undefined ? sql`false` : sql`item::numeric ${sign} ${number}`}
      WHEN 'boolean' THEN ${boolean === undefined ? sql`false` : sql`item::boolean = ${boolean}`}
    END`;
}
