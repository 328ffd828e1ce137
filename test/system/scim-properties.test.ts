import { beforeAll, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { parseFilter, parsePath } from '../../src/identity/scim-schema/index.js';
import { ENTERPRISE, ok } from '../support/client.js';
import { useService } from '../support/service.js';

const CUSTOM = 'urn:acme:2.0:User';
const service = useService();

const word = fc.string({
  unit: fc.constantFrom('a', 'B', 'é', 'É', '%', '_', '"', '\\', '😀', 'ｚ'),
  minLength: 1,
  maxLength: 2,
});
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const person = some({
  externalId: word,
  title: word,
  active: fc.boolean(),
  name: some({ givenName: word }),
  emails: fc.array(some({ value: word, type: word }), { maxLength: 3 }),
  [ENTERPRISE]: some({ department: word }),
  [CUSTOM]: some({ level: fc.nat(3), tag: word }),
});

/** Each generated filter is its text together with a plain function that says what it means. */
const order = (left, right) => Buffer.compare(Buffer.from(left), Buffer.from(right));
const OPERATORS = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  co: (a, b) => a.includes(b),
  sw: (a, b) => a.startsWith(b),
  ew: (a, b) => a.endsWith(b),
  gt: (a, b) => order(a, b) > 0,
  ge: (a, b) => order(a, b) >= 0,
  lt: (a, b) => order(a, b) < 0,
  le: (a, b) => order(a, b) <= 0,
};

function textTerm(attributes) {
  const parts = fc.tuple(
    fc.constantFrom(...Object.keys(attributes)),
    fc.constantFrom('pr', ...Object.keys(OPERATORS)),
    word,
  );
  return parts.map(([name, operator, operand]) => {
    const values = (subject) => [attributes[name](subject)].flat();
    if (operator === 'pr') return { text: `${name} pr`, holds: (subject) => values(subject).some(Boolean) };
    const tidy = (text) => (name === 'externalId' ? text : text.toLowerCase());
    const holdsFor = (value) =>
      value === undefined ? operator === 'ne' : OPERATORS[operator](tidy(value), tidy(operand));
    return {
      text: `${name} ${operator} ${JSON.stringify(operand)}`,
      holds: (subject) => values(subject).some(holdsFor),
    };
  });
}

const logicOver = (term) =>
  fc.letrec((tie) => ({
    filter: fc.oneof(
      { maxDepth: 3 },
      term,
      tie('filter').map((a) => ({ text: `not (${a.text})`, holds: (x) => !a.holds(x) })),
      fc
        .tuple(tie('filter'), tie('filter'))
        .map(([a, b]) => ({ text: `${a.text} AND ${b.text}`, holds: (x) => a.holds(x) && b.holds(x) })),
      fc
        .tuple(tie('filter'), tie('filter'))
        .map(([a, b]) => ({ text: `(${a.text} or ${b.text})`, holds: (x) => a.holds(x) || b.holds(x) })),
    ),
  })).filter;

const emailFilter = logicOver(textTerm({ value: (email) => email.value, type: (email) => email.type }));
const userFilter = logicOver(
  fc.oneof(
    textTerm({
      userName: (user) => user.userName,
      externalId: (user) => user.externalId,
      title: (user) => user.title,
      'name.givenName': (user) => user.name?.givenName,
      'emails.value': (user) => user.emails?.map((email) => email.value),
      [`${ENTERPRISE}:department`]: (user) => user[ENTERPRISE]?.department,
      [`${CUSTOM}:tag`]: (user) => user[CUSTOM]?.tag,
    }),
    emailFilter.map(({ text, holds }) => ({
      text: `emails[${text}]`,
      holds: (user) => (user.emails ?? []).some(holds),
    })),
    fc.boolean().map((active) => ({ text: `active eq ${active}`, holds: (user) => user.active === active })),
    fc.nat(3).map((level) => ({ text: `${CUSTOM}:level ge ${level}`, holds: (user) => user[CUSTOM]?.level >= level })),
  ),
);

let scim;
const users = [];

beforeAll(async () => {
  ({ scim } = await service.newTenant());
  for (const attributes of fc.sample(person, { seed: 1, numRuns: 60 })) users.push(await scim.user(attributes));
});

test('the SQL filter agrees with a plain evaluator', async () => {
  const agrees = async ({ text, holds }) =>
    expect(await scim.findIds(text)).toEqual(users.filter(holds).map(({ id }) => id));
  await fc.assert(fc.asyncProperty(userFilter, agrees), { seed: 2, numRuns: 400 });
});

test("a filter in a PATCH's path agrees with the same evaluator", async () => {
  const emails = users.flatMap((user) => user.emails ?? []);
  const user = await scim.user();
  const agrees = async ({ text, holds }) => {
    const patched = await ok(
      scim.patchUser(user, { op: 'replace', path: 'emails', value: emails }, { op: 'remove', path: `emails[${text}]` }),
    );
    expect(patched.emails ?? []).toEqual(emails.filter((email) => !holds(email)));
  };
  await fc.assert(fc.asyncProperty(emailFilter, agrees), { seed: 3, numRuns: 100 });
});

test('a PATCH applies wholly or changes nothing', async () => {
  const path = fc.constantFrom(
    undefined,
    'title',
    'active',
    'userName',
    'name',
    'name.givenName',
    'emails',
    'emails.type',
    'emails[type eq "a"].value',
    'emails[type co "q"]',
    'manager',
    ENTERPRISE,
    CUSTOM,
    `${CUSTOM}:tag`,
    `${CUSTOM}:list[a eq 1].b`,
    'id',
    'nothing',
    '[',
  );
  const value = fc.oneof({ weight: 4, arbitrary: word }, fc.boolean(), person, fc.jsonValue({ maxDepth: 2 }));
  const operation = fc.record({ op: fc.constantFrom('add', 'replace', 'remove'), path, value });
  const contentOf = ({ id, meta, userName, ...content }) => content;
  const outcomes = new Set();

  const wholeOrNothing = async (attributes, operations) => {
    const user = await scim.user(attributes);
    const twin = await scim.user(attributes);
    const answer = await scim.patchUser(user, ...operations);
    const stored = await ok(scim.get(`/Users/${user.id}`));
    await ok(scim.delete(`/Users/${user.id}`), 204);
    outcomes.add(answer.status);
    expect(stored).toEqual(answer.status === 200 ? answer.body : user);
    if (answer.status !== 200) return;
    for (const each of operations) await scim.patchUser(twin, each);
    expect(contentOf(await ok(scim.get(`/Users/${twin.id}`)))).toEqual(contentOf(stored));
    await ok(scim.delete(`/Users/${twin.id}`), 204);
  };
  await fc.assert(fc.asyncProperty(person, fc.array(operation, { minLength: 1, maxLength: 3 }), wholeOrNothing), {
    seed: 4,
    numRuns: 200,
  });
  expect([...outcomes].sort()).toEqual([200, 400]);
});

test('the parser reads any text or refuses it by name', () => {
  const pieces = fc.constantFrom(
    'a',
    'emails',
    'urn:x:y',
    '.',
    ' ',
    ' eq ',
    ' pr',
    ' and ',
    ' or ',
    'not',
    '(',
    ')',
    '[',
    ']',
    '"',
    "'",
    '\\',
    'null',
  );
  const survives = (text) => {
    for (const [parse, code] of [
      [parseFilter, 'INVALID_FILTER'],
      [parsePath, 'INVALID_PATH'],
    ]) {
      try {
        parse(text);
      } catch (error) {
        expect(error.code).toBe(code);
      }
    }
  };
  fc.assert(fc.property(fc.string({ unit: pieces, maxLength: 15 }), survives), { seed: 5, numRuns: 3000 });
});
