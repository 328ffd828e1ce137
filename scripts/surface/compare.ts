import { open, type Part } from './surface.js';

const isSubset = (some: string[], all: string[]): boolean => some.every((each) => all.includes(each));

/** Says, in one sentence for each, what would break a program that was written against the release. */
export function findBreaks(released: Part, today: Part | undefined, path: string[] = []): string[] {
  const subject = path.join(' > ');
  if (today === undefined) return [`${subject} is gone`];
  const before = open(released);
  const now = open(today);
  const lost = before.terms.filter((term) => !now.terms.some((candidate) => keeps(term, candidate)));
  const gained = now.terms.filter((term) => !before.terms.includes(term));
  return [
    ...lost.map((term) => {
      const successor = gained.find((candidate) => firstWordOf(candidate) === firstWordOf(term));
      return `${subject}: ${term} ${successor ? `is now ${successor}` : 'is gone'}`;
    }),
    ...Object.entries(before.parts).flatMap(([name, child]) => findBreaks(child, now.parts[name], [...path, name])),
  ];
}

function firstWordOf(term: string): string | undefined {
  return /^[^(|=]+/.exec(term)?.[0];
}

function keeps(released: string, today: string): boolean {
  const before = parseTerm(released);
  const now = parseTerm(today);
  return (
    isSubset(now.choices, before.choices) &&
    [...now.conditions].every(([name, values]) => asksNoMore(name, before.conditions.get(name), values))
  );
}

function parseTerm(term: string): { choices: string[]; conditions: Map<string, string[]> } {
  const [choices = '', ...conditions] = term.split(/[(,)]/).filter(Boolean);
  const entries = conditions.map((condition): [string, string[]] => {
    const [name = '', ...values] = condition.split(/[=|]/);
    return [name, values];
  });
  return { choices: choices.split('|'), conditions: new Map(entries) };
}

function asksNoMore(condition: string, released: string[] | undefined, today: string[]): boolean {
  if (!released) return false;
  if (condition === 'only') return isSubset(released, today);
  if (/^min|Minimum$/.test(condition)) return Number(today[0]) <= Number(released[0]);
  if (/^max|Maximum$/.test(condition)) return Number(today[0]) >= Number(released[0]);
  return isSubset(today, released);
}
