import { UNSPACED } from './plain-text.js';

/** A run of letters or of digits. In a script without spaces, each character counts by itself. */
const WORD = new RegExp(String.raw`${UNSPACED.source}|(?:(?!${UNSPACED.source})[\p{L}\p{M}])+|\p{N}+`, 'gu');

/** Finds which of many names a text contains, in time that does not grow with their number. All is plain text. */
export class WordIndex<Item extends { text: string }> {
  private readonly byWord = new Map<string, Item[]>();

  constructor(items: Item[]) {
    const countOf = (word: string): number => this.byWord.get(word)?.length ?? 0;
    for (const item of items) {
      const [rarest = ''] = (item.text.match(WORD) ?? []).sort((first, second) => countOf(first) - countOf(second));
      const filed = this.byWord.get(rarest) ?? [];
      filed.push(item);
      this.byWord.set(rarest, filed);
    }
  }

  foundIn(text: string): Item[] {
    // An escaped line break must not pass for the first letter of the next word.
    const withBreaks = text.includes('\\') ? `${text} ${text.replace(/\\[nrt]/g, ' ')}` : text;
    const words = new Set(['', ...(withBreaks.match(WORD) ?? [])]);
    return [...words].flatMap((word) => this.byWord.get(word) ?? []).filter((item) => text.includes(item.text));
  }
}
