import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { findBreaks } from '../../scripts/surface/compare.js';
import { describeInput, describeOutput } from '../../scripts/surface/json-schema.js';
import { describeApi } from '../../scripts/surface/openapi.js';
import { formatSurface, parseSurface } from '../../scripts/surface/surface.js';
import { createDatabase } from '../support/database.js';

// Each file holds what one release offered to programs. `npm run surface` writes the file of a new release.
const releases = readdirSync('test/upgrade').filter((name) => name.endsWith('.surface.json'));
const readSurface = (path) => parseSurface(readFileSync(path, 'utf8'));
const object = (properties, required?) => ({ type: 'object', properties, required });

describe("today's build", () => {
  let today;

  beforeAll(async () => {
    const database = await createDatabase();
    const folder = mkdtempSync(join(tmpdir(), 'tenantry-surface-'));
    const output = join(folder, 'today.json');
    try {
      const options = ['--output', output, '--database-url', database.url];
      await promisify(execFile)(process.execPath, ['dist/scripts/surface/run.js', ...options]);
      today = readSurface(output);
    } finally {
      rmSync(folder, { recursive: true });
      await database.drop();
    }
  });

  test.each(releases)('keeps everything in %s', (name) => {
    expect(findBreaks(readSurface(`test/upgrade/${name}`), today)).toEqual([]);
  });

  test.each([
    'api > DELETE /api/v1/users/{}',
    'api > GET /api/v1/users > response > data > [] > email',
    'endpoints > POST /scim/v2/Bulk',
    'commands > tenantry tenants create: --admin=',
    'errors: CONFLICT=409',
    'events: user.deactivated',
    'permissions: users:read',
    'sdk by require > client.users: list.all',
    'settings: TENANTRY_NEW_MASTER_KEY',
  ])('would break 0.1.0 without %s', (subject) => {
    const [path, term] = subject.split(': ');
    const steps = path.split(' > ');
    const name = steps.pop();
    const changed = JSON.parse(JSON.stringify(today));
    const parent = steps.reduce((parts, step) => parts[step], changed);
    parent[name] = term && parent[name].replace(term, '');
    expect(findBreaks(readSurface('test/upgrade/0.1.0.surface.json'), changed)).toContain(`${subject} is gone`);
  });
});

describe('a changed schema', () => {
  const name = { type: 'string', maxLength: 100 };
  const plan = { type: 'string', enum: ['free', 'paid'] };
  const released = object({ name, plan }, ['name']);
  const breaksOf = (describeSchema, changed) =>
    findBreaks(describeSchema(released), describeSchema(changed), ['tenant']);

  test.each([
    ['requires an old field', object({ name, plan }, ['name', 'plan']), 'is now object(requires=name|plan)'],
    ['requires a new field', object({ name, plan, code: name }, ['name', 'code']), 'is now object(requires=name|code)'],
    ['loses a field', object({ name }), 'tenant > plan is gone'],
    ['lowers a limit', object({ name: { ...name, maxLength: 99 }, plan }), 'is now string(maxLength=99)'],
    ['gains a limit', object({ name: { ...name, minLength: 2 }, plan }), 'is now string(maxLength=100,minLength=2)'],
    ['loses a value', object({ name, plan: { ...plan, enum: ['free'] } }), 'is now string(only=free)'],
    ['takes another type', object({ name: { type: 'number' }, plan }), 'name: string(maxLength=100) is gone'],
  ])('breaks a request when it %s', (_, changed, message) => {
    expect(breaksOf(describeInput, changed)).toEqual([expect.stringContaining(message)]);
  });

  test.each([
    ['makes a field optional', object({ name, plan }), 'name: string is now string|absent'],
    ['makes a field nullable', object({ name: { type: ['string', 'null'] }, plan }, ['name']), 'is now string|null'],
    ['loses a value', object({ name, plan: { ...plan, enum: ['free'] } }, ['name']), 'plan: =paid is gone'],
  ])('breaks a response when it %s', (_, changed, message) => {
    expect(breaksOf(describeOutput, changed)).toEqual([expect.stringContaining(message)]);
  });

  test('breaks nothing by adding fields, values, types of input and room', () => {
    const owner = object({ name }, ['name']);
    const morePlans = { ...plan, enum: ['free', 'paid', 'trial'] };
    const names = { anyOf: [{ ...name, maxLength: 200 }, { type: 'array', maxItems: 5 }, { type: 'null' }] };
    expect(breaksOf(describeInput, object({ name: names, plan: morePlans, owner }))).toEqual([]);
    expect(breaksOf(describeInput, object({ name, plan: { type: 'string' } }))).toEqual([]);
    expect(breaksOf(describeOutput, object({ name, plan: morePlans, owner }, ['name', 'plan', 'owner']))).toEqual([]);
  });
});

describe('a route that took no input', () => {
  const apiWith = (input) =>
    describeApi({
      paths: { '/logout': { post: { responses: { 204: {} }, ...input } } },
      components: { schemas: { Error: object({}) } },
    });
  const body = (schema) => ({ requestBody: { content: { 'application/json': { schema } } } });
  const reason = { type: 'string' };

  test.each([
    ['body', body(object({ reason }, ['reason']))],
    ['reason', { parameters: [{ name: 'reason', in: 'query', required: true, schema: reason }] }],
  ])('breaks when it requires a %s', (name, input) => {
    expect(findBreaks(apiWith({}), apiWith(input))).toEqual([
      `POST /logout: status=204 is now status=204(requires=${name})`,
    ]);
  });

  test('may take an optional field', () => {
    expect(findBreaks(apiWith({}), apiWith(body(object({ reason }))))).toEqual([]);
  });
});

test('a shape that recurs is written once, and read back in every place', () => {
  const user = { id: 'string', email: 'string|null', department: 'string|null' };
  const surface = { api: { 'GET /me': { response: user }, 'POST /login': { response: { token: 'string', user } } } };
  const text = formatSurface(surface);
  expect(text.match(/department/g)).toHaveLength(1);
  expect(parseSurface(text)).toEqual(surface);
});
