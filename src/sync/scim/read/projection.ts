import { extensionsIn, isBare } from '../../../identity/directory/index.js';
import {
  field,
  matches,
  parsePath,
  resolveSteps,
  WorkBudget,
  type Condition,
  type ResourceType,
  type Step,
} from '../../../identity/scim-schema/index.js';
import { invalidField, isObject, listOf, type JsonObject, type Pausable } from '../../../platform/core/index.js';
import { LIMITS } from '../limits.js';

/** Names between commas. A comma inside a filter's brackets belongs to the name. */
const NAMES = /(?:\[[^\]]*\]?|[^,[])+/g;

/** Paths by their common beginnings, so that an attribute finds those that name it without going through the rest. */
interface PathTree {
  /** A path ends here. */
  isNamed: boolean;
  /** By the lower-case name of the next attribute. The paths that have no filter on it share one branch. */
  branches: Map<string, { condition: Condition | undefined; tree: PathTree }[]>;
}

/** What `attributes` and `excludedAttributes` ask for (RFC 7644, 3.9). */
export class Projection {
  private readonly wanted: PathTree | undefined;
  private readonly excluded: PathTree | undefined;
  private readonly budget = new WorkBudget();

  constructor(
    private readonly type: ResourceType,
    parameters: JsonObject,
  ) {
    this.wanted = readPaths(type, parameters, 'attributes');
    this.excluded = readPaths(type, parameters, 'excludedAttributes');
  }

  get wasAskedFor(): boolean {
    return Boolean(this.wanted ?? this.excluded);
  }

  /** False when a group's members need not even be read. A user's groups always are, as its version covers them. */
  get needsLinks(): boolean {
    const { name, linkAttribute } = this.type;
    const excluded = this.excluded?.branches
      .get(linkAttribute)
      ?.some(({ condition, tree }) => !condition && tree.isNamed);
    return name === 'User' || (!excluded && (this.wanted?.branches.has(linkAttribute) ?? true));
  }

  *apply(resource: JsonObject): Pausable<JsonObject> {
    // A client that checks answers against /Schemas must not meet a bare attribute that it has not asked for.
    const listed = this.wanted
      ? resource
      : Object.fromEntries(Object.entries(resource).filter(([name]) => !isBare(name)));
    const { schemas, ...shown } = yield* this.narrow(listed);
    return { schemas: [this.type.schema, ...extensionsIn(shown)], id: resource.id, ...shown };
  }

  /** What is shown of one attribute, or undefined for nothing. */
  *applyTo(name: string, value: unknown): Pausable<unknown> {
    return this.wasAskedFor ? (yield* this.narrow({ [name]: value }))[name] : value;
  }

  private *narrow(attributes: JsonObject): Pausable<JsonObject> {
    const { wanted, excluded, budget } = this;
    const picked = wanted ? yield* narrow(attributes, [wanted], true, budget) : attributes;
    return ((excluded ? yield* narrow(picked, [excluded], false, budget) : picked) ?? {}) as JsonObject;
  }
}

function readPaths(type: ResourceType, parameters: JsonObject, name: string): PathTree | undefined {
  const given = listOf(field(parameters, name));
  if (given.some((each) => typeof each !== 'string')) throw invalidField(name, 'must be names of attributes');
  const text = given.join();
  if (text.length > LIMITS.filterCharacters)
    throw invalidField(name, `is limited to ${LIMITS.filterCharacters} characters`);
  const paths = (text.match(NAMES) ?? []).filter((each) => each.trim()).map(parsePath);
  if (paths.length === 0) return undefined;
  // An unannounced URN may name a whole extension or one attribute of one, so both readings count.
  const readings = paths.flatMap((path) => [
    resolveSteps(type, path, { isOwn: () => true }),
    resolveSteps(type, path, { valueIsObject: true }),
  ]);
  const tree = emptyTree();
  for (const steps of readings) if (steps) addPath(tree, steps);
  return tree;
}

function emptyTree(): PathTree {
  return { isNamed: false, branches: new Map() };
}

function addPath(root: PathTree, steps: Step[]): void {
  let tree = root;
  for (const { attribute, condition } of steps) {
    const name = attribute.name.toLowerCase();
    const branches = tree.branches.get(name) ?? [];
    tree.branches.set(name, branches);
    const shared = condition ? undefined : branches.find((branch) => !branch.condition);
    tree = shared?.tree ?? emptyTree();
    if (!shared) branches.push({ condition, tree });
  }
  tree.isNamed = true;
}

/** Keeps only what the paths name, or all but that. */
function* narrow(value: unknown, trees: PathTree[], keepNamed: boolean, budget: WorkBudget): Pausable<unknown> {
  if (trees.some((tree) => tree.isNamed)) return keepNamed ? value : undefined;
  const isNamedItem = !isObject(value) && trees.some((tree) => tree.branches.has('value'));
  if (isNamedItem) return keepNamed ? value : undefined;
  if (trees.every((tree) => tree.branches.size === 0) || !isObject(value)) return keepNamed ? undefined : value;

  const kept: [string, unknown][] = [];
  for (const key of Object.keys(value)) {
    const name = key.toLowerCase();
    const child = value[key];
    const relevant = trees.flatMap((tree) => tree.branches.get(name) ?? []);
    if (relevant.length === 0) {
      if (!keepNamed) kept.push([key, child]);
      yield;
      continue;
    }
    const isList = Array.isArray(child) && child.length > 0;
    const entries: unknown[] = [];
    for (const entry of isList ? child : [child]) {
      budget.beginStep();
      const applying = relevant.filter(({ condition }) => !condition || matches(condition, entry, budget));
      const narrowed = yield* narrow(
        entry,
        applying.map(({ tree }) => tree),
        keepNamed,
        budget,
      );
      if (narrowed !== undefined) entries.push(narrowed);
      yield;
    }
    if (entries.length > 0) kept.push([key, isList ? entries : entries[0]]);
  }
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}
