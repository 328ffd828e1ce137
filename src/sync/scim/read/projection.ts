import { extensionsIn } from '../../../identity/directory/index.js';
import { invalidField, isObject, listOf, type JsonObject } from '../../../platform/core/index.js';
import { field } from '../fields.js';
import { matches } from '../filter/evaluate.js';
import { parsePath } from '../filter/parse.js';
import { LIMITS } from '../limits.js';
import type { ResourceType } from '../schema.js';
import { resolveSteps, type Step } from '../steps.js';

/** Names between commas. A comma inside a filter's brackets belongs to the name. */
const NAMES = /(?:\[[^\]]*\]?|[^,[])+/g;

/** What `attributes` and `excludedAttributes` ask for (RFC 7644, 3.9). */
export class Projection {
  private readonly wanted: Step[][] | undefined;
  private readonly excluded: Step[][] | undefined;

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
    const names = ([step]: Step[]): boolean => step?.attribute.name === this.type.linkAttribute;
    const excluded = this.excluded?.some((path) => names(path) && path.length === 1 && !path[0]?.condition);
    return this.type.name === 'User' || (!excluded && (this.wanted?.some(names) ?? true));
  }

  apply(resource: JsonObject): JsonObject {
    const picked = this.wanted ? narrow(resource, this.wanted, true) : resource;
    const { schemas, ...shown } = ((this.excluded ? narrow(picked, this.excluded, false) : picked) ?? {}) as JsonObject;
    return { schemas: [this.type.schema, ...extensionsIn(shown)], id: resource.id, ...shown };
  }
}

function readPaths(type: ResourceType, parameters: JsonObject, name: string): Step[][] | undefined {
  const given = listOf(field(parameters, name));
  if (given.some((each) => typeof each !== 'string')) throw invalidField(name, 'must be names of attributes');
  const text = given.join();
  if (text.length > LIMITS.filterCharacters)
    throw invalidField(name, `is limited to ${LIMITS.filterCharacters} characters`);
  const paths = (text.match(NAMES) ?? []).filter((each) => each.trim()).map(parsePath);
  if (paths.length === 0) return undefined;
  // An unannounced URN may name a whole extension or one attribute of one, so both readings count.
  const readings = paths.flatMap((path) => [
    resolveSteps(type, path),
    resolveSteps(type, path, { valueIsObject: true }),
  ]);
  return readings.filter((steps) => steps !== undefined);
}

/** Keeps only what the paths name, or all but that. */
function narrow(value: unknown, paths: Step[][], keepNamed: boolean): unknown {
  if (paths.some((path) => path.length === 0)) return keepNamed ? value : undefined;
  if (paths.length === 0 || !isObject(value)) return keepNamed ? undefined : value;

  const kept = Object.entries(value).flatMap(([key, child]) => {
    const relevant = paths.filter(([step]) => step?.attribute.name.toLowerCase() === key.toLowerCase());
    const narrowEntry = (entry: unknown): unknown => {
      const applying = relevant.filter(([step]) => !step?.condition || matches(step.condition, entry));
      return narrow(
        entry,
        applying.map((path) => path.slice(1)),
        keepNamed,
      );
    };
    if (!Array.isArray(child) || child.length === 0) {
      const narrowed = narrowEntry(child);
      return narrowed === undefined ? [] : [[key, narrowed]];
    }
    const entries = child.map(narrowEntry).filter((entry) => entry !== undefined);
    return entries.length > 0 ? [[key, entries]] : [];
  });
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}
