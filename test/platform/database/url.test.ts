import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { directUrlOf, readUrl, withDatabaseName, withLogin } from '../../../src/platform/database/url.js';

const NEON =
  'postgresql://me:pw@ep-calm-sea-a1b2-pooler.c-2.eu-central-1.aws.neon.tech/db?sslmode=require&channel_binding=require';
const SUPABASE = 'postgresql://postgres.abcdef:pw@aws-0-eu-west-1.pooler.supabase.com:6543/postgres?pgbouncer=true';

test.each([
  [
    'postgres://me:p@s:s?w#rd%@db.example/main',
    { user: 'me', password: 'p@s:s?w#rd%', hosts: [{ host: 'db.example' }] },
  ],
  [
    'postgres://me@project.iam:pw@/main?host=/cloudsql/p:r:i',
    { user: 'me@project.iam', hosts: [{ host: '/cloudsql/p:r:i' }] },
  ],
  ['postgres://db.example?user=me@corp', { user: 'me@corp', hosts: [{ host: 'db.example' }] }],
  ['postgres://me@%2Frun%2Fpostgresql/my%20db', { database: 'my db', hosts: [{ host: '/run/postgresql' }] }],
  [
    'postgres://[::1]:5433,second:5434',
    {
      hosts: [
        { host: '::1', port: 5433 },
        { host: 'second', port: 5434 },
      ],
    },
  ],
  ['postgres://[2001:db8::1]/main', { hosts: [{ host: '2001:db8::1', port: 5432 }] }],
  ['postgres://?host=a,b&port=6000&user=me&dbname=main', { database: 'main', hosts: [{ port: 6000 }, { port: 6000 }] }],
])('%s is read as libpq reads it', (url, expected) => expect(readUrl(url)).toMatchObject(expected));

test('any login, escaped, is read back, also from the URL of another database', () => {
  const text = fc.string({ unit: 'grapheme', minLength: 1 });
  fc.assert(
    fc.property(text, text, (user, password) => {
      const url = `postgres://${encodeURIComponent(user)}:${encodeURIComponent(password)}@db.example:1/main?sslmode=require`;
      const parameters = { sslmode: 'require' };
      expect(readUrl(withDatabaseName(url, 'other'))).toMatchObject({ user, password, database: 'other', parameters });
    }),
    { seed: 16 },
  );
});

test('a password with a bare slash is not repeated in the error', () => {
  expect(() => readUrl('postgres://me:hunter/22@db.example/main')).toThrow(/^(?!.*hunter).*%2F/);
});

test("the way past Neon's and Supabase's poolers is known", () => {
  expect(directUrlOf(NEON)).toBe(NEON.replace('-pooler', ''));
  expect(directUrlOf(SUPABASE)).toBe(SUPABASE.replace('6543', '5432'));
  expect(directUrlOf('postgres://my-pooler.example:6543')).toBe('postgres://my-pooler.example:6543');
});

test('a URL that is handed on has the way to the server, and none of our credentials', () => {
  const ours = 'postgres://me:pw@db.example/main?ssl=true&password=pw&sslkey=/our.key&sslrootcert=/a%20b.pem';
  expect(withLogin(ours, 'app', 'its')).toBe('postgres://app:its@db.example/app?sslrootcert=%2Fa%20b.pem&ssl=true');
  expect(withLogin(directUrlOf(SUPABASE), 'app', 'its')).toBe(
    'postgres://app.abcdef:its@aws-0-eu-west-1.pooler.supabase.com:5432/app',
  );
});
