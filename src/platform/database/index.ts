export { columnNames } from './catalog.js';
export type { QueryOptions } from './connection.js';
export { chunksOf } from './cursor.js';
export { Database, withConnection, withDatabaseName, type ControlDatabase } from './database.js';
export { explainDatabaseFailure, isDatabaseAway } from './failures.js';
export { inspectDatabase } from './inspect.js';
export { takeLock } from './locks.js';
export { dataSourceOptions, migrate, planeStatus, type PlaneSchema } from './migrate.js';
export type {
  ControlDb,
  ControlTransaction,
  Db,
  Plane,
  StoreDb,
  StoreTransaction,
  Transaction,
} from './transaction.js';
