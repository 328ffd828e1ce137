import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { part, type Parts } from './surface.js';

interface File {
  path: string;
  text: string;
}

/** A name of one word, such as `PORT`, counts only where it opens a row of a table. */
const DOCUMENTED_NAME = /\b[A-Z]+_[A-Z\d_]+\b|(?<=^\| `)[A-Z]+(?=` \|)/gm;
const PROPERTY = /(?<=[\w)?]\.)[A-Z]\w+/g;
const DESTRUCTURING = /\{[^{}]*\} = /g;

/** What no request can list: the status of each error code, the event types and the settings. */
export async function describeServerCode(root: string): Promise<Parts> {
  const modules = readFiles(join(root, 'dist/src'), '.js');
  const statuses = await findTable(modules, /NOT_FOUND: 404/, (table) => 'NOT_FOUND' in table);
  const eventTypes = await findTable(modules, /export const \w*event/i, (table) =>
    Object.values(table).includes('user.created'),
  );
  return {
    settings: part(settingsOf(modules, readFiles(join(root, 'docs'), '.md')).sort()),
    errors: part(Object.entries(statuses).map(([code, status]) => `${code}=${status}`)),
    events: part(Object.values(eventTypes)),
  };
}

function readFiles(folder: string, extension: string): File[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(extension))
    .map((name) => ({ path: join(folder, name), text: readFileSync(join(folder, name), 'utf8') }));
}

/** Finds an exported list or object by what it holds, so that it can be moved and renamed. Of several, the largest. */
async function findTable(modules: File[], hint: RegExp, isTable: (table: object) => boolean): Promise<object> {
  const tables: object[] = [];
  for (const { path } of modules.filter(({ text }) => hint.test(text))) {
    const exported = Object.values(await import(pathToFileURL(path).href));
    tables.push(...exported.filter((value) => value instanceof Object).filter(isTable));
  }
  const [largest] = tables.sort((one, other) => Object.keys(other).length - Object.keys(one).length);
  if (!largest)
    throw new Error(`No module that matches ${hint} exports the table. Change the hint in scripts/surface.`);
  return largest;
}

/** A setting is a name in capitals that the docs mention, and that the program reads from some object. */
function settingsOf(modules: File[], docs: File[]): string[] {
  const documented = new Set(docs.flatMap(({ text }) => text.match(DOCUMENTED_NAME) ?? []));
  const reads = modules.flatMap(({ text }) => [...(text.match(PROPERTY) ?? []), ...(text.match(DESTRUCTURING) ?? [])]);
  return reads.flatMap((code) => code.match(/\w+/g) ?? []).filter((name) => documented.has(name));
}
