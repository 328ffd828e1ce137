import { plainText } from './plain-text.js';

/** With more, compiling the expression would cost PostgreSQL more than it saves. */
const MAX_ALTERNATIVES = 200;
const LONGEST_NEEDLE = 12;
const SHORTEST_OPEN_NEEDLE = 5;
/** How a letter beyond ASCII looks when it is percent-encoded, escaped or decomposed. */
const ENCODED_LETTER = String.raw`%[c-fC-F][0-9a-fA-F]%|\\u[0-9a-fA-F]{4}|&#|[\u0300-\u036f]`;
/** Any of these may stand for any ASCII letter. That finds a few rows too many, and keeps the expression small. */
const ACCENTED_LATIN = String.raw`\u00c0-\u024f\u1e00-\u1eff`;
/** The Greek and Cyrillic letters, by what each is as plain text. */
const VARIANTS = new Map<string, string>();
for (let code = 0x370; code < 0x530; code++) {
  const letter = String.fromCodePoint(code);
  VARIANTS.set(plainText(letter), (VARIANTS.get(plainText(letter)) ?? '') + letter);
}

/**
 * A PostgreSQL regular expression for the rows that may hold one of these ids or names, so that only those are read.
 * It spells out each letter's cases and accents, since what `~*` knows of them depends on the server's locale.
 */
export function patternOf(ids: string[], names: string[]): string {
  const alternatives = new Set(ids);
  for (const name of names) if (alternatives.size <= MAX_ALTERNATIVES) alternatives.add(needleOf(plainText(name)));
  if (names.length > 0) alternatives.add(ENCODED_LETTER);
  return alternatives.size > MAX_ALTERNATIVES ? '' : [...alternatives].join('|');
}

/** The longest word, since what lies between words is often escaped. An email's domain is everyone's, and is left out. */
function needleOf(name: string): string {
  const own = name.replace(/(?<=.)@.*/s, '');
  const words = own.match(/[\p{L}\p{N}]+/gu) ?? [own];
  const longest = [...words.reduce((best, word) => (word.length > best.length ? word : best))];
  if (longest.length >= SHORTEST_OPEN_NEEDLE) return inAnyForm(longest.slice(0, LONGEST_NEEDLE));
  if (own !== name) return `${inAnyForm([...(words.at(-1) ?? '')].slice(-LONGEST_NEEDLE))}[^a-zA-Z]*(@|%40)`;
  return inAnyForm(longest) + (/[a-z]$/.test(longest.join('')) ? '([^a-zA-Z]|$)' : '');
}

function inAnyForm(characters: string[]): string {
  const escaped = (text: string): string =>
    text.replace(/[^a-zA-Z0-9]/gu, (each) => `\\U${(each.codePointAt(0) ?? 0).toString(16).padStart(8, '0')}`);
  const formsOf = (character: string, index: number): string => {
    const letters = escaped(character + character.toUpperCase() + (VARIANTS.get(character) ?? ''));
    if (!/[a-z]/.test(character)) return `[${letters}]`;
    // Two of them may be written as one ß.
    const isSecondS = character === 's' && characters[index - 1] === 's';
    return `[${letters}${ACCENTED_LATIN}]${isSecondS ? '?' : ''}`;
  };
  return characters.map(formsOf).join('');
}
