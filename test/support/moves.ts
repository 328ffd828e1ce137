import { afterAll, beforeAll } from '@jest/globals';
import { created, ok } from './client.js';
import { createDatabase, eventually } from './database.js';
import { useService } from './service.js';

/** Two instances with a second database server, and what a test of moves does with them. */
export function useMoves({ attempts = undefined } = {}) {
  const service = useService({ instances: 2 });
  let second;

  beforeAll(async () => {
    second = await createDatabase();
    await created(service.platform.post('/database-servers', { name: 'Second', url: second.url }));
  });
  afterAll(() => second.drop());

  const tryMove = (tenant, targetLevel, more = {}) =>
    service.platform.post('/isolation/migrate', { tenantId: tenant.id, targetLevel, ...more });
  const ended = ({ id }) =>
    eventually(async () => {
      const move = await ok(service.platform.get(`/isolation/migrations/${id}`));
      return move.finishedAt && move;
    }, attempts);
  const move = async (tenant, targetLevel, more = {}) =>
    ended(await ok(tryMove(tenant, targetLevel, { allowDowngrade: true, ...more }), 202));

  async function storesOf({ id }) {
    const name = `tenantry_${id.replaceAll('-', '')}%`;
    const inDatabase = `SELECT 'schema' AS kind FROM pg_namespace WHERE nspname LIKE $1 UNION ALL SELECT 'rows' FROM tenantry_shared.roles WHERE tenant_id = $2`;
    const databases = "SELECT 'database' AS kind FROM pg_database WHERE datname LIKE $1";
    const rows = [
      ...(await service.database.query(inDatabase, [name, id])),
      ...(await service.database.query(databases, [name])),
    ];
    return [...new Set(rows.map(({ kind }) => kind))];
  }

  return { service, tryMove, ended, move, storesOf };
}
