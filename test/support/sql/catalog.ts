import { importLibrary } from '../built.js';

const { DataSource } = await importLibrary('typeorm');

const NOT_OURS = 'migrations';

function line({ table, name, type, nullable, key }) {
  return `${table}.${name} ${type}${nullable ? '' : ' NOT NULL'}${key ? ' PRIMARY KEY' : ''}`;
}

/** One line for each column of a migrated plane. TypeORM's own table of migrations is left out. */
export async function migratedColumns({ query, schema }) {
  const columns = await query(
    `SELECT relname AS table, attname AS name, format_type(atttypid, atttypmod) AS type, NOT attnotnull AS nullable,
            EXISTS (SELECT FROM pg_constraint WHERE conrelid = attrelid AND contype = 'p' AND attnum = ANY(conkey)) AS key
     FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
     WHERE relnamespace = $1::regnamespace AND relkind IN ('r', 'p') AND relname <> $2 AND attnum > 0 AND NOT attisdropped`,
    [schema, NOT_OURS],
  );
  return columns.map(line).sort();
}

/** The same lines for entities, as TypeORM understands them. */
export async function describedColumns({ url, schema }, entities) {
  const source = await new DataSource({
    type: 'postgres',
    url,
    schema,
    entities,
    installExtensions: false,
  }).initialize();
  await source.destroy();
  const columns = source.entityMetadatas.flatMap((entity) => entity.columns);
  return columns
    .map((column) =>
      line({
        table: column.entityMetadata.tableName,
        name: column.databaseName,
        type: source.driver.normalizeType(column) + (column.isArray ? '[]' : ''),
        nullable: column.isNullable,
        key: column.isPrimary,
      }),
    )
    .sort();
}
