import { AppError, excerpt, isStorable, MAX_DEPTH, type ErrorCode } from '../../../platform/core/index.js';
import { FILTER_LIMITS } from '../limits.js';
import { isWellFormed } from '../names.js';

export type Operator = 'eq' | 'ne' | 'co' | 'sw' | 'ew' | 'gt' | 'ge' | 'lt' | 'le';

/** A filter as it was written (RFC 7644, 3.4.2.2). Values stay text until a schema says what they are. */
export type Filter =
  | { kind: 'and' | 'or'; filters: Filter[] }
  | { kind: 'not'; filter: Filter }
  | { kind: 'present'; name: string }
  | { kind: 'compare'; name: string; operator: Operator; value: string | null }
  | { kind: 'within'; name: string; filter: Filter };

/** `name[filter].subName` (RFC 7644, 3.5.2). */
export interface WrittenPath {
  name: string;
  filter?: Filter;
  subName?: string;
}

const TOKENS = {
  space: /\s*/y,
  end: /$/y,
  open: /\(/y,
  close: /\)/y,
  openBracket: /\[/y,
  closeBracket: /\]/y,
  dot: /\./y,
  and: /and(?![^\s(])/iy,
  or: /or(?![^\s(])/iy,
  not: /not(?=\s*\()/iy,
  present: /pr(?![^\s)\]])/iy,
  operator: /(eq|ne|co|sw|ew|gt|ge|lt|le)(?=[\s"'])/iy,
  name: /[^\s()[\]"]+/y,
  quoted: /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/sy,
  // A time's `+` arrives as a space when the client did not encode it.
  bare: /\d{4}-\d\d-\d\dT[\d:.]+ \d\d:\d\d|[^\s()[\]"]+/y,
};

const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

export function parseFilter(text: string): Filter {
  const parser = new Parser(text, 'filter', 'INVALID_FILTER');
  return parser.whole(() => parser.disjunction());
}

export function parsePath(text: string): WrittenPath {
  const parser = new Parser(text, 'path', 'INVALID_PATH');
  return parser.whole(() => parser.path());
}

/** Recursive descent, with one method for each rule of the grammar. */
class Parser {
  private position = 0;
  private depth = 0;

  constructor(
    private readonly text: string,
    private readonly subject: string,
    private readonly code: ErrorCode,
  ) {}

  whole<Parsed>(rule: () => Parsed): Parsed {
    if (this.text.length > FILTER_LIMITS.filterCharacters) {
      this.refuse(`is longer than the limit of ${FILTER_LIMITS.filterCharacters} characters`);
    }
    const parsed = rule();
    this.expect('end', `the end of the ${this.subject}`);
    return parsed;
  }

  disjunction(): Filter {
    return this.series('or', () => this.series('and', () => this.term()));
  }

  path(): WrittenPath {
    const name = this.name();
    if (this.take('openBracket') === undefined) return { name };
    const filter = this.nested('closeBracket', '"]"');
    return this.take('dot') ? { name, filter, subName: this.name() } : { name, filter };
  }

  private series(kind: 'and' | 'or', rule: () => Filter): Filter {
    const first = rule();
    const filters = [first];
    while (this.take(kind)) filters.push(rule());
    return filters.length === 1 ? first : { kind, filters };
  }

  private term(): Filter {
    const negated = this.take('not');
    if (this.take('open')) {
      const filter = this.nested('close', '")"');
      return negated ? { kind: 'not', filter } : filter;
    }
    const { name, filter, subName } = this.path();
    if (!filter) return this.comparison(name);
    // Entra's `emails[type eq "work"].value eq "x"` asks both things of one entry. Others leave out the `.value`.
    const asked = subName ?? (this.comesNext('operator') ? 'value' : undefined);
    if (!asked) this.take('present');
    return {
      kind: 'within',
      name,
      filter: asked ? { kind: 'and', filters: [filter, this.comparison(asked)] } : filter,
    };
  }

  private nested(closer: 'close' | 'closeBracket', shown: string): Filter {
    if (++this.depth > MAX_DEPTH) this.refuse(`is nested deeper than the limit of ${MAX_DEPTH} levels`);
    const filter = this.disjunction();
    this.expect(closer, shown);
    this.depth--;
    return filter;
  }

  private comparison(name: string): Filter {
    if (this.take('present')) return { kind: 'present', name };
    const operator = this.expect('operator', 'one of eq, ne, co, sw, ew, gt, ge, lt, le and pr').toLowerCase();
    return { kind: 'compare', name, operator: operator as Operator, value: this.value() };
  }

  private value(): string | null {
    const quoted = this.take('quoted');
    const text = quoted ? unescape(quoted.slice(1, -1)) : this.expect('bare', 'a value, with both of its quotes');
    if (!isStorable(text)) this.refuse('holds a NUL character or a lone surrogate');
    return !quoted && text.toLowerCase() === 'null' ? null : text;
  }

  private name(): string {
    const name = this.expect('name', 'the name of an attribute');
    if (!isWellFormed(name)) this.refuse(`has "${excerpt(name)}" where the name of an attribute belongs`);
    return name;
  }

  private take(token: keyof typeof TOKENS): string | undefined {
    this.match(TOKENS.space);
    return this.match(TOKENS[token]);
  }

  private comesNext(token: keyof typeof TOKENS): boolean {
    const { position } = this;
    const isNext = this.take(token) !== undefined;
    this.position = position;
    return isNext;
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.position;
    const matched = pattern.exec(this.text)?.[0];
    this.position += matched?.length ?? 0;
    return matched;
  }

  private expect(token: keyof typeof TOKENS, shown: string): string {
    return this.take(token) ?? this.refuse(`cannot be read at character ${this.position + 1}: expected ${shown}`);
  }

  private refuse(reason: string): never {
    throw new AppError(this.code, `The ${this.subject} ${reason}.`);
  }
}

/** JSON's escapes. Any other backslash stays, as in `CORP\alex`. */
function unescape(text: string): string {
  return text.replace(/\\(?:u([0-9a-fA-F]{4})|(["'\\/bfnrt]))/g, (_, hex: string | undefined, letter: string) =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : (ESCAPES[letter] ?? letter),
  );
}
