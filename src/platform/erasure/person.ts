import { readId } from '../core/index.js';
import { patternOf } from './pattern.js';
import { occurrencesOf, plainText, positionsIn, type Span } from './plain-text.js';
import { ERASED, type Description, type Term } from './terms.js';
import { WordIndex } from './word-index.js';

/** A shorter word is easily something else: part of an id or a token, or an ordinary word. */
const LONG_WORD = 5;
const LETTER = /[\p{L}\p{M}]/u;
const ALPHANUMERIC = /[\p{L}\p{M}\p{N}]/u;
const TOKEN_CHARACTER = /[\p{L}\p{M}\p{N}_-]/u;

/** Someone who is being erased. Its methods put `[erased]` where a text names them. */
export class ErasedPerson {
  readonly userIds: string[];
  /** A PostgreSQL regular expression that every row matches which has something to erase. */
  readonly pattern: string;
  private readonly own: WordIndex<Term>;
  private readonly unshared: WordIndex<Term>;
  private readonly unmistakable: WordIndex<Term>;
  private readonly spared: WordIndex<{ text: string }>;
  private readonly logins: Set<string>;

  constructor({ userIds, terms, logins, spared }: Description) {
    const unshared = terms.filter(({ clash }) => !clash);
    this.userIds = userIds;
    this.logins = new Set(logins);
    this.spared = new WordIndex(spared.map((text) => ({ text })));
    this.own = new WordIndex(terms.filter(({ clash }) => clash !== 'common'));
    this.unshared = new WordIndex(unshared);
    this.unmistakable = new WordIndex(
      unshared.filter(({ kind, text }) => kind === 'whole' || (kind === 'login' && text.length >= LONG_WORD)),
    );
    const sought = terms.filter(({ clash, text }) => !clash || this.logins.has(text));
    this.pattern = patternOf(
      userIds,
      sought.map(({ spelling }) => spelling),
    );
  }

  hasId(value: unknown): boolean {
    return typeof value === 'string' && this.userIds.includes(readId(value) ?? '');
  }

  /** Whether the value is a `userName` or an email of theirs, and nobody else's. */
  hasLogin(value: unknown): boolean {
    return typeof value === 'string' && this.logins.has(plainText(value.trim()));
  }

  /** For any text. What another person is also called stays. */
  readonly eraseFrom = (text: string): string => this.replace(text, this.unshared);

  /** For text that is about this person, where a shared name means them. */
  readonly eraseFromOwn = (text: string): string => this.replace(text, this.own);

  /** For text that must keep its meaning. A given or family name that stands alone stays. */
  readonly eraseWholeNames = (text: string): string => this.replace(text, this.unmistakable);

  private replace(text: string, terms: WordIndex<Term>): string {
    if (readId(text)) return text;
    const plain = plainText(text);
    const present = terms.foundIn(plain);
    if (present.length === 0) return text;

    const positions = positionsIn(text);
    const written = (start: number, end: number): string => text.slice(positions[start], positions[end]);
    const isOrdinaryWord = ({ kind, text: word }: Term, { start, end }: Span): boolean => {
      const isQuoted = plain[start - 1] === '"' && plain[end] === '"';
      return kind === 'word' && word.length < LONG_WORD && !isQuoted && /^[a-z]+$/.test(written(start, end));
    };
    const theirs = present.flatMap((term) =>
      occurrencesOf(term.text, plain, joinerOf(term)).filter((span) => !isOrdinaryWord(term, span)),
    );
    const spared = new Set(this.spared.foundIn(plain).flatMap((name) => occurrencesOf(name.text, plain, ALPHANUMERIC)));

    // Where names overlap, the first counts, and of those that start together the longest.
    const spans = [...theirs, ...spared].sort((first, second) => first.start - second.start || second.end - first.end);
    let result = '';
    let copied = 0;
    let passed = 0;
    for (const span of spans) {
      if (span.start < passed) continue;
      passed = span.end;
      if (spared.has(span)) continue;
      result += written(copied, span.start) + ERASED;
      copied = span.end;
    }
    return copied === 0 ? text : result + written(copied, plain.length);
  }
}

function joinerOf({ kind, text }: Term): RegExp {
  if (kind === 'whole') return ALPHANUMERIC;
  if (text.length < LONG_WORD) return TOKEN_CHARACTER;
  return kind === 'word' ? LETTER : ALPHANUMERIC;
}
