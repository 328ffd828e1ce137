// Names are compared as plain text: decoded, in lower case and without accents.

const PERCENT_ENCODED = '%[0-7][0-9a-f]|%[c-f][0-9a-f](?:%[89ab][0-9a-f]){1,3}';
const JSON_ESCAPE = String.raw`\\u[0-9a-f]{4}|\\["\\/]`;
const HTML_ENTITY = '&(?:#[0-9]{1,6}|#x[0-9a-f]{1,5}|amp|lt|gt|quot|apos);';
const NOT_PLAIN = new RegExp(String.raw`${PERCENT_ENCODED}|${JSON_ESCAPE}|${HTML_ENTITY}|[^\x20-\x7e]`, 'giu');
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
/** Unicode does not count a stroke as an accent, but those who type a name without it do. */
const STROKED: Record<string, string> = { ø: 'o', ł: 'l', đ: 'd' };

/** These scripts put no space between words, so a name may stand directly beside their letters. */
export const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}]/u;

export interface Span {
  start: number;
  end: number;
}

export function plainText(text: string): string {
  return text.replace(NOT_PLAIN, plainCharacter).toLowerCase();
}

/** For each position in `plainText(text)`, and for its end, the position in `text`. */
export function positionsIn(text: string): number[] {
  const positions: number[] = [];
  let next = 0;
  for (const { index, 0: character } of text.matchAll(NOT_PLAIN)) {
    while (next < index) positions.push(next++);
    for (let left = plainCharacter(character).length; left > 0; left--) positions.push(index);
    next += character.length;
  }
  while (next <= text.length) positions.push(next++);
  return positions;
}

/** Where `name` stands in `text` with no character of `joiner` beside it. Both are plain text. */
export function occurrencesOf(name: string, text: string, joiner: RegExp): Span[] {
  const joins = (character = ''): boolean => joiner.test(character) && !UNSPACED.test(character);
  const opens = (at: number): boolean =>
    UNSPACED.test(name.charAt(0)) || !joins(text[at - 1]) || /^\\[nrt]$/.test(text.slice(at - 2, at));
  const closes = (at: number): boolean => UNSPACED.test(name.slice(-1)) || !joins(text[at]);
  const spans: Span[] = [];
  for (let start = text.indexOf(name); start >= 0; start = text.indexOf(name, start + 1)) {
    const end = start + name.length;
    if (opens(start) && closes(end)) spans.push({ start, end });
  }
  return spans;
}

/**
 * By way of upper case, so that ß is ss and both sigmas are one. It is composed again, or one Korean syllable would be
 * found at the start of another.
 */
function plainCharacter(written: string): string {
  return decoded(written)
    .toUpperCase()
    .toLowerCase()
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC')
    .replace(/[øłđ]/g, (letter) => STROKED[letter] ?? letter)
    .replace(/\s/g, ' ')
    .replaceAll('’', "'");
}

function decoded(written: string): string {
  if (written.startsWith('%')) return Buffer.from(written.replaceAll('%', ''), 'hex').toString();
  if (/^\\u/i.test(written)) return String.fromCharCode(parseInt(written.slice(2), 16));
  if (written.startsWith('\\')) return written.slice(1);
  if (written.startsWith('&#')) return String.fromCodePoint(Number(`0${written.slice(2, -1)}`));
  return written.startsWith('&') ? (ENTITIES[written.slice(1, -1).toLowerCase()] ?? written) : written;
}
