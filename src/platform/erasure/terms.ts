import { fold } from '../core/index.js';
import { patternOf } from './pattern.js';
import { occurrencesOf, plainText, UNSPACED } from './plain-text.js';
import { WordIndex } from './word-index.js';

export const ERASED = '[erased]';

const LETTER_OR_DIGIT = /[\p{L}\p{M}\p{N}]/u;
const MAX_PAIRED_WORDS = 16;
/** In a script without spaces, a name of this length is mostly a full one. */
const UNSPACED_NAME = new RegExp(`^${UNSPACED.source}{3,}$`, 'u');

export interface PersonName {
  /** A `userName` or an email, a provider's id, what the person is called, or a connection's id with their id on it. */
  kind: 'login' | 'externalId' | 'personal' | 'link';
  name: string;
}

/** Something to look for in text. */
export interface Term {
  /** `whole` is an email or a name of several words. The others are one word, of a login or of a personal name. */
  kind: 'whole' | 'login' | 'word';
  /** As plain text. */
  text: string;
  /** Folded, with its accents. */
  spelling: string;
  /** Another person is called so too, or it is a common word, such as the name of a role. */
  clash?: 'shared' | 'common';
}

/** All that an erasure knows of a person. It is JSON, so that it can be stored while the erasure lasts. */
export interface Description {
  userIds: string[];
  terms: Term[];
  /** The logins that nobody else has, as plain text. */
  logins: string[];
  /** Other people's names that contain a name or word of the person's, as "Mary Ann Lee" contains "Ann Lee". */
  spared: string[];
}

/** Works out what to look for from a person's names, and then learns which of it others have too. */
export class Describer {
  private readonly terms = new Map<string, Term>();
  private readonly logins = new Set<string>();
  private readonly spared = new Set<string>();
  private readonly index: WordIndex<Term>;

  constructor(
    private readonly userIds: string[],
    names: PersonName[],
  ) {
    const spellingsOfKind = (kind: PersonName['kind']): string[] =>
      names
        .filter((each) => each.kind === kind && !userIds.includes(fold(each.name)))
        .map(({ name }) => fold(name))
        .filter((spelling) => plainText(spelling).trim() && spelling !== ERASED);
    const personal = spellingsOfKind('personal');
    const words = [...new Set(personal.flatMap(wordsOf))];

    // An id stays, unless it is made of the name, as Entra's mailNickname is.
    const isName = (id: string): boolean =>
      id.includes('@') || words.some((word) => word.length > 3 && plainText(id).includes(plainText(word)));
    for (const login of [...spellingsOfKind('login'), ...spellingsOfKind('externalId').filter(isName)]) {
      this.logins.add(plainText(login));
      this.add(login, 'login');
    }
    // Former given and family names are kept singly, so any two words may have been the full name.
    const paired = words.slice(0, MAX_PAIRED_WORDS);
    const pairs = paired.flatMap((first) =>
      paired.flatMap((second) => (first === second ? [] : joined(first, second))),
    );
    const onOneLine = personal.map((name) => name.replace(/\s+/g, ' '));
    for (const name of [...personal, ...onOneLine, ...words, ...pairs]) this.add(name, 'word');
    this.index = new WordIndex([...this.terms.values()]);
  }

  /** For the rows that may name the person, or someone who is called alike. */
  get pattern(): string {
    return patternOf(
      this.userIds,
      [...this.terms.values()].map(({ spelling }) => spelling),
    );
  }

  get description(): Description {
    return {
      userIds: this.userIds,
      terms: [...this.terms.values()],
      logins: [...this.logins],
      spared: [...this.spared],
    };
  }

  noteOtherPerson(names: PersonName[]): void {
    for (const { kind, name } of names) {
      const text = plainText(name.trim());
      if (kind !== 'personal') this.logins.delete(text);
      for (const term of this.termsIn(text)) {
        // Without spaces, a longer name that contains this one is another name.
        const isOneName = term.kind === 'whole' || (UNSPACED.test(term.text) && !wordsOf(text).includes(term.text));
        if (!isOneName || term.text === text) term.clash ??= 'shared';
        if (term.text !== text && (isOneName || text.includes(' '))) this.spared.add(text);
      }
    }
  }

  /** These stay wherever they stand alone. */
  noteCommonWords(text: string): void {
    for (const term of this.termsIn(plainText(text))) if (term.kind !== 'whole') term.clash = 'common';
  }

  private termsIn(text: string): Term[] {
    return this.index.foundIn(text).filter((term) => occurrencesOf(term.text, text, LETTER_OR_DIGIT).length > 0);
  }

  private add(spelling: string, kindOfOneWord: 'login' | 'word'): void {
    const text = plainText(spelling);
    const kind = /[ @]/.test(text) || UNSPACED_NAME.test(text) ? 'whole' : kindOfOneWord;
    // An initial or a small number says nothing about who is meant.
    const isVague = [...spelling].length < 2 || /^\P{L}{0,4}$/u.test(text);
    if (!this.terms.has(spelling))
      this.terms.set(spelling, { kind, text, spelling, ...(isVague && { clash: 'common' }) });
  }
}

function joined(first: string, second: string): string[] {
  const separators = UNSPACED.test(first) && UNSPACED.test(second) ? [' ', ', ', ''] : [' ', ', '];
  return separators.map((separator) => first + separator + second);
}

/** Providers add a department or a remark to a name, in brackets or after a dash. */
function wordsOf(name: string): string[] {
  const words =
    name.replace(/\(.*?\)|\[.*?\]| [-–|] .*/gs, ' ').match(/[\p{L}\p{M}\p{N}]+(?:['’][\p{L}\p{M}]+)?/gu) ?? [];
  return words.filter((word) => [...word].length > 1);
}
