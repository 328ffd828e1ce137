export { columnNames } from './catalog.js';
export type { QueryOptions } from './connection.js';
export { chunksOf } from './cursor.js';
export { Database, withConnection, withDatabaseName } from './database.js';
export { explainDatabaseFailure, isDatabaseAway } from './failures.js';
export { inspectDatabase } from './inspect.js';
export { takeLock } from './locks.js';
export { dataSourceOptions, migrate, planeStatus, type Plane } from './migrate.js';
export type { Db, Transaction } from './transaction.js';
