/**
 * A surface is a tree of everything that a program can rely on. Each part of it holds terms, with spaces between them:
 *
 *   users:read                  something that is offered. It must stay. `=saml` is a value that is offered.
 *   string|null                 an answer that is one of these. It may lose a choice, and must not gain one.
 *   string(uuid,maxLength=36)   an input with conditions. They may be eased, and must not be tightened or added to.
 *
 * A part that has parts of its own keeps its terms under `$`. Without a `$`, its one term is `object`.
 */
export type Part = string | Parts;

export interface Parts {
  [name: string]: Part;
}

/** In a file, a part that was written before is this mark and the path of its first use. */
const SAME_AS = '@';

export function part(terms: string[], parts: Parts = {}): Part {
  const own = [...new Set(terms)].filter(Boolean).join(' ');
  if (Object.keys(parts).length === 0) return own;
  return own === 'object' ? parts : { $: own, ...parts };
}

export function open(whole: Part): { terms: string[]; parts: Parts } {
  const { $ = 'object', ...parts } = typeof whole === 'string' ? { $: whole } : whole;
  return { terms: String($).split(' ').filter(Boolean), parts };
}

/** Like `Object.fromEntries`, but parts with the same name are merged. */
export function partsOf(entries: [name: string, part: Part][]): Parts {
  const parts = new Map<string, Part>();
  for (const [name, next] of entries) parts.set(name, merge([parts.get(name) ?? '', next]));
  return Object.fromEntries(parts);
}

export function merge(wholes: Part[]): Part {
  const opened = wholes.map(open);
  const terms = opened.flatMap((each) => each.terms);
  return part(terms, partsOf(opened.flatMap((each) => Object.entries(each.parts))));
}

export function term(name: string, conditions: string[]): string {
  return conditions.length > 0 ? `${name}(${conditions.join()})` : name;
}

/** Gives `name=value`, or nothing if there is no value. The values of a list are choices. */
export function assign(name: string, value: unknown): string[] {
  const values = value === undefined ? [] : [value].flat();
  const escaped = values.map((each) => String(each).replace(/[\s(),|]/g, '_'));
  return escaped.length > 0 ? [`${name}=${escaped.join('|')}`] : [];
}

export function formatSurface(surface: Parts): string {
  const firstUses = new Map<string, string>();

  function shorten(whole: Part, path: string): Part {
    const text = JSON.stringify(whole);
    const firstUse = firstUses.get(text);
    if (firstUse && firstUse.length < text.length) return SAME_AS + firstUse;
    if (typeof whole === 'string') return whole;
    firstUses.set(text, firstUse ?? path);
    return mapParts(whole, path, shorten);
  }

  // One line for each route, command or type.
  const sections = Object.entries(mapParts(surface, '', shorten)).map(([name, section]) => {
    if (typeof section === 'string') return `  "${name}": ${JSON.stringify(section)}`;
    const lines = Object.entries(section).map((entry) => `    ${entry.map((each) => JSON.stringify(each)).join(': ')}`);
    return `  "${name}": {\n${lines.join(',\n')}\n  }`;
  });
  return `{\n${sections.join(',\n')}\n}\n`;
}

export function parseSurface(text: string): Parts {
  const byPath = new Map<string, Part>();

  function expand(written: Part, path: string): Part {
    if (typeof written !== 'string') {
      const expanded = mapParts(written, path, expand);
      byPath.set(path, expanded);
      return expanded;
    }
    const found = written.startsWith(SAME_AS) ? byPath.get(written.slice(SAME_AS.length)) : written;
    if (found === undefined) throw new Error(`${path} refers to ${written}, which does not come before it.`);
    return found;
  }

  return mapParts(JSON.parse(text), '', expand);
}

function mapParts(parts: Parts, path: string, change: (child: Part, path: string) => Part): Parts {
  const entries = Object.entries(parts).map(([name, child]) => [name, change(child, `${path} ${name}`.trim())]);
  return Object.fromEntries(entries);
}
