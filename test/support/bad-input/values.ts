// No value here names a host. Those made from a valid URL only add to its path, so they stay at the test's own mocks.
import fc from 'fast-check';
import { UNKNOWN_ID } from '../client.js';
import { Raw } from './wire.js';

const nested = (depth) => new Raw(`${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`);

/** It does not compress, so it is too long for an index. */
const noise = (length) =>
  String.fromCodePoint(...Array.from({ length }, (_, index) => 0x4e00 + ((index * index * 31 + index) % 20_011)));

const OF_ANY_TYPE = {
  missing: undefined,
  null: null,
  true: true,
  number: 7,
  text: 'x',
  'empty list': [],
  'list of null': [null],
  'list of lists': [[[]]],
  'empty object': {},
  'object without toString': { toString: 1, valueOf: 1 },
  'object with __proto__': new Raw('{"__proto__":{"polluted":true}}'),
  'object with constructor': { constructor: { prototype: { polluted: true } } },
  'nested 25 deep': nested(25),
  'nested 3,000 deep': nested(3000),
};

const NUMBERS = [0, -1, 0.5, 1e-320, 32_768, 2 ** 31, -(2 ** 31) - 1, 2 ** 53 - 1, 1 - 2 ** 53, 1e21, 1e308];
const NUMERALS = ['-0', '1e999', '9223372036854775808'].map((text) => new Raw(text));

const TIMES = [
  '2031-02-30T00:00:00Z',
  '2031-13-01',
  '0000-01-01',
  '0000-01-01T00:00:00+23:59',
  '9999-12-31',
  '9999-12-31T23:59:59-23:59',
  '+275760-09-13T00:00:00Z',
  '-004714-01-01T00:00:00Z',
  '2031-06-30T23:59:60Z',
  '2031-01-01T00:00:00+99:99',
];

const TEXTS = {
  empty: '',
  blank: ' \t',
  NUL: '\0',
  ['__proto__']: '__proto__',
  constructor: 'constructor',
  'unknown id': UNKNOWN_ID,
  punctuation: `%_\\'"$&$1{{a}}<(*[`,
  'broken percent-encoding': new Raw('%E0%A4%'),
  'brackets 40 deep': `${'('.repeat(40)}id pr${')'.repeat(40)}`,
  '900 wide characters': noise(900),
  '3,000 wide characters': noise(3000),
};

const ENDINGS = {
  NUL: '\0',
  'lone surrogate': '\ud800',
  'line break': '\r\na: b',
  'per cent': '%',
  'escaped NUL': '%00',
  backslash: '\\',
  'letters that grow when folded': 'İßﷺ',
  'emoji at even places': '😀'.repeat(600),
  'emoji at odd places': `a${'😀'.repeat(600)}`,
  '10,001 characters': 'a'.repeat(10_001),
  '70,000 characters': 'a'.repeat(70_000),
};

const fixed = (values) => Object.entries(values).map(([label, value]) => [label, () => value]);
const listed = (values) => values.map((value) => [value instanceof Raw ? value.text : String(value), () => value]);

/** Those at and just past the limits that a schema states. */
export function valuesAtLimits(schema) {
  const { minimum, maximum, maxLength, maxItems } = schema;
  const values = [];
  if (minimum !== undefined) values.push(...listed([minimum, minimum - 1]));
  if (maximum !== undefined) values.push(...listed([maximum, maximum + 1]));
  for (const length of maxLength ? [maxLength, maxLength + 1] : []) {
    values.push([
      `${length} characters`,
      (valid) => `${valid}${noise(Math.min(length, 5000))}`.padEnd(length, 'a').slice(0, length),
    ]);
  }
  if (maxItems) values.push([`${maxItems + 1} items`, (valid) => Array(maxItems + 1).fill(valid[0])]);
  return values;
}

/** Pairs of a label and what makes a bad value from the valid one. */
export function badValues(valid, seed) {
  const random = fc.sample(fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.string({ unit: 'binary' })), {
    seed,
    numRuns: 3,
  });
  const values = [
    ...fixed(OF_ANY_TYPE),
    ...random
      .filter((value) => !/(http|postgres)/i.test(JSON.stringify(value)))
      .map((value) => [`random ${JSON.stringify(value)}`, () => value]),
    ['repeated', (value) => [value, value].flat()],
  ];
  if (/^\d+$/.test(String(valid))) values.push(...listed([...NUMBERS, ...NUMERALS]));
  if (Array.isArray(valid)) values.push(['1,001 items', (list) => Array(1001).fill(list[0])]);
  if (typeof valid !== 'string') return values;
  if (/^\d{4}-\d\d-\d\d/.test(valid)) values.push(...listed(TIMES));
  return [
    ...values,
    ...fixed(TEXTS),
    ...Object.entries(ENDINGS).map(([label, ending]) => [`ending in ${label}`, (value) => value + ending]),
    ['upper case', (value) => value.toUpperCase()],
    ['after 3,000 wide characters', (value) => (value.includes('://') ? value + noise(3000) : noise(3000) + value)],
  ];
}

export const BAD_KEYS = ['__proto__', 'constructor', 'toString', '', '\0', '\ud800', 'a.b[c]', noise(3000)];

export const BAD_BODIES = {
  'cut short': Buffer.from('{"name":"a'),
  'not UTF-8': Buffer.from([0x7b, 0x22, 0xc3, 0x28, 0x22, 0x7d]),
  'odd UTF-16': Buffer.from([0xff, 0xfe, 0x7b]),
  'past 1 MB': Buffer.alloc(2 ** 20 + 1, ' '),
  'past 10 MB': Buffer.alloc(10 * 2 ** 20 + 1, ' '),
  'broken form': Buffer.from('%=%&&=&%00=%ff'),
};

const ANY_HEADER = ['', '\xff\xfe', '%00', '__proto__', '"', ', ,', 'a'.repeat(9000), UNKNOWN_ID];
const basic = (text) => `Basic ${Buffer.from(text).toString('base64')}`;
const jwt = (...parts) =>
  `Bearer ${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.AAAA`;

/** The headers that Tenantry or one of its libraries reads, each with the values that are bad for it alone. */
const HEADERS = {
  authorization: [
    'Bearer',
    basic('\0:\0'),
    basic('%00:%00'),
    basic('%:%'),
    jwt(null, null),
    jwt({ alg: 'ES256', kid: '\0' }, { tenant_id: '\0', tenant_code: '\0', iss: '\0', sub: {}, sid: [] }),
  ],
  'x-api-key': [],
  'x-tenant-code': [],
  'x-tenant-id': [],
  'x-request-id': [],
  'x-forwarded-for': ['::1%lo', '::ffff:127.0.0.1%1', '[::1]:99999', '127.0.0.1/8'],
  'user-agent': [],
  'content-type': ['application/json; charset=utf-7', 'text/plain; charset=utf-16', 'multipart/form-data', ';;='],
  'content-encoding': ['gzip', 'br', 'deflate'],
  'if-match': ['W/"99999999999999999999"', 'W/"-1"', '*'],
  'if-none-match': ['W/"99999999999999999999"', '*'],
  accept: [],
  origin: ['null'],
  range: ['bytes=99999999-', 'bytes=9-1'],
  cookie: ['tenantry_session=%00; tenantry_sign_in=%; tenantry_sign_in.sig=%'],
  'stripe-signature': ['t=1e999,v1=', 't=,v1=\xff'],
};

export const BAD_HEADERS = Object.entries(HEADERS).flatMap(([name, own]) =>
  [...own, ...ANY_HEADER].map((value) => [name, value]),
);
