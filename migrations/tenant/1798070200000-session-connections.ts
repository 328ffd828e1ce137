import type { MigrationInterface, QueryRunner } from 'typeorm';

/** A session names the connection of its last sign-in. For those that exist, the sign-in log has it. */
export class SessionConnections1798070200000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE sessions ADD connection_id uuid, NO FORCE ROW LEVEL SECURITY;
      ALTER TABLE auth_logs NO FORCE ROW LEVEL SECURITY;

      UPDATE sessions SET method = login.details ->> 'method', connection_id = (login.details ->> 'connectionId')::uuid
      FROM (
        SELECT DISTINCT ON (tenant_id, session_id) tenant_id, session_id, details
        FROM auth_logs WHERE action = 'LOGIN' ORDER BY tenant_id, session_id, id DESC
      ) login
      WHERE (login.tenant_id, login.session_id) = (sessions.tenant_id, sessions.id)
        AND (login.details ->> 'method' <> 'password' OR sessions.method <> 'password');

      ALTER TABLE sessions FORCE ROW LEVEL SECURITY;
      ALTER TABLE auth_logs FORCE ROW LEVEL SECURITY`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('ALTER TABLE sessions DROP connection_id');
  }
}
