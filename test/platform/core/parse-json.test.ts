import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { parseJson } from '../../../src/platform/core/index.js';

/** Longer than one piece, so whatever holds it is parsed in pieces. */
const LONG = `"${'],{\\"'.repeat(7000)}"`;
const space = fc.constantFrom('', '', ' ', '\n');
const name = fc.constantFrom('"a"', '"b"', '"7"', '"__proto__"', '"}"');
const { container } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, fc.constantFrom('1', 'null', '"x"', LONG), tie('container')),
  spaced: fc.tuple(space, tie('value'), space).map((parts) => parts.join('')),
  container: fc.oneof(
    fc.array(tie('spaced'), { maxLength: 3 }).map((items) => `[${items.join()}]`),
    fc
      .array(fc.tuple(name, tie('spaced')), { maxLength: 3 })
      .map((pairs) => `{${pairs.map((pair) => pair.join(':')).join()}}`),
  ),
}));

function outcomeOf(parse, text) {
  try {
    return JSON.stringify(parse(text));
  } catch (error) {
    return error.name === 'SyntaxError' || error.code === 'UNREADABLE_REQUEST' ? 'refused' : error;
  }
}

test('a long body is read just as JSON.parse reads it, whether or not it is damaged', () => {
  const damage = fc.option(fc.tuple(fc.nat(), fc.constantFrom('', ',', ']', '}', '[', ':', '1', '[]'), fc.nat(1)));
  const property = fc.property(container, damage, (whole, edit) => {
    let text = whole.replaceAll(LONG, '§');
    if (edit) {
      const place = edit[0] % text.length;
      text = text.slice(0, place) + edit[1] + text.slice(place + edit[2]);
    }
    text = text.replaceAll('§', LONG);
    return outcomeOf(parseJson, text) === outcomeOf(JSON.parse, text);
  });
  fc.assert(property, { seed: 14, numRuns: 1000 });
});

test('a long body names the place of its fault, and keeps the digits of a long id', () => {
  expect(() => parseJson(`{"a":[${LONG},{"b":"\\u0000"}]}`)).toThrow('a.1.b');
  expect(() => parseJson(`[${LONG},1 1]`)).toThrow(`at position ${LONG.length + 4}`);
  expect(parseJson(`[${LONG},12345678901234567890]`)[1]).toBe('12345678901234567890');
});
