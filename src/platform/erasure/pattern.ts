/** With more, compiling the expression would cost PostgreSQL more than it saves. */
const MAX_ALTERNATIVES = 200;
const LONGEST_NEEDLE = 12;
const SHORTEST_OPEN_NEEDLE = 5;
/** How a letter beyond ASCII looks when it is percent-encoded, escaped or decomposed. */
const ENCODED_LETTER = String.raw`%[c-fC-F][0-9a-fA-F]%|\\u[0-9a-fA-F]{4}|&#|[\u0300-\u036f]`;

/**
 * A PostgreSQL regular expression for the rows that may hold one of these ids or folded names, so that only those are
 * read. It spells out each letter's cases, since what `~*` knows of them depends on the server's locale.
 */
export function patternOf(ids: string[], names: string[]): string {
  const alternatives = new Set(ids);
  for (const name of names) if (alternatives.size <= MAX_ALTERNATIVES) alternatives.add(needleOf(name));
  if (names.some((name) => /[^\x20-\x7e]/.test(name))) alternatives.add(ENCODED_LETTER);
  return alternatives.size > MAX_ALTERNATIVES ? '' : [...alternatives].join('|');
}

/** The longest word, since what lies between words is often escaped. An email's domain is everyone's, and is left out. */
function needleOf(name: string): string {
  const own = name.replace(/(?<=.)@.*/s, '');
  const words = own.match(/[\p{L}\p{N}]+/gu) ?? [own];
  const longest = [...words.reduce((best, word) => (word.length > best.length ? word : best))];
  if (longest.length >= SHORTEST_OPEN_NEEDLE) return inAnyCase(longest.slice(0, LONGEST_NEEDLE));
  if (own !== name) return `${inAnyCase([...(words.at(-1) ?? '')].slice(-LONGEST_NEEDLE))}[^a-zA-Z]*(@|%40)`;
  return inAnyCase(longest) + (/[a-z]$/.test(longest.join('')) ? '([^a-zA-Z]|$)' : '');
}

function inAnyCase(characters: string[]): string {
  const escaped = (text: string): string =>
    text.replace(/[^a-zA-Z0-9]/gu, (each) => `\\U${(each.codePointAt(0) ?? 0).toString(16).padStart(8, '0')}`);
  const casesOf = (character: string): string => {
    const cases = [character, character.toUpperCase(), ...(character === 'σ' ? ['ς'] : [])];
    return character === 'ß' ? `(${escaped('ß')}|SS|ss)` : `[${escaped(cases.join(''))}]`;
  };
  return characters.map(casesOf).join('');
}
