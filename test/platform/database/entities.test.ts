import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { loadEntities } from '../../../scripts/entities.js';
import { importLibrary } from '../../support/built.js';
import { describedColumns, migratedColumns } from '../../support/sql/catalog.js';
import { migratePlanes } from '../../support/sql/planes.js';
import { descendantsOf, fileOf, lineOf, parse, serverFiles } from '../../support/sql/sources.js';

const ts = await importLibrary('typescript');

const WRITE = /\b(?:INSERT\s+INTO|UPDATE|DELETE\s+FROM|MERGE\s+INTO|TRUNCATE)\s+([\w.]+)/g;

let planes;
let entities;

beforeAll(async () => {
  planes = await migratePlanes();
  entities = await loadEntities();
});

afterAll(() => Promise.all(Object.values(planes).map((plane) => plane.drop())));

test.each(['control', 'store'])(
  'the entities of the %s plane describe exactly what its migrations build',
  async (plane) => {
    const own = entities.filter((each) => each.plane === plane).map(({ entity }) => entity);
    const migrated = await migratedColumns(planes[plane]);
    expect(migrated.length).toBeGreaterThan(0);
    expect(await describedColumns(planes[plane], own)).toEqual(migrated);
  },
);

function tableOf({ entity: { options } }) {
  return options.schema ? `${options.schema}.${options.tableName}` : options.tableName;
}

test('each table is described once', () => {
  const tables = entities.map(tableOf).sort();
  expect(tables).toEqual([...new Set(tables)]);
});

test('only the module that describes a table writes to it', () => {
  const owners = new Map(entities.map((each) => [tableOf(each), each.module]));
  const texts = serverFiles()
    .flatMap((file) => descendantsOf(parse(file)))
    .filter((node) => ts.isStringLiteral(node) || ts.isTemplateLiteralToken(node));
  const writes = texts
    .flatMap((node) => [...node.text.matchAll(WRITE)].map(([, table]) => ({ node, table })))
    .filter(({ table }) => owners.has(table));
  expect(writes.length).toBeGreaterThan(owners.size);

  const strays = writes.filter(({ node, table }) => !fileOf(node).startsWith(`src/${owners.get(table)}/`));
  expect(strays.map(({ node, table }) => `${lineOf(node)} writes ${table}, which is ${owners.get(table)}'s`)).toEqual(
    [],
  );
});
