import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const blocksOf = (page, language) =>
  [...readFileSync(page, 'utf8').matchAll(/^```(\w+)\n([^]*?)^```/gm)]
    .filter((match) => match[1] === language)
    .map((match) => match[2]);

/** Replaces a page's ports, given as `{ 4000: free }`. */
export const withPorts = (code, ports) => code.replace(/\b\d{4}\b/g, (number) => ports[number] ?? number);

/** Saves each of a page's programs under the name in its first line. */
export function savePrograms(page, folder, ports) {
  for (const code of blocksOf(page, 'js'))
    writeFileSync(join(folder, /^\/\/ (\S+)/.exec(code)[1]), withPorts(code, ports));
}
