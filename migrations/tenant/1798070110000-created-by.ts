import type { MigrationInterface, QueryRunner } from 'typeorm';

const TABLES = ['personal_keys', 'password_links', 'sso_connections', 'workflows'];

/** The sign-in log tells who sent each open invitation. One from a user who has already left expires here. */
const FIND_INVITERS = `
  DO $$ DECLARE tenant uuid; BEGIN
    ALTER TABLE password_links NO FORCE ROW LEVEL SECURITY;
    FOREACH tenant IN ARRAY ARRAY(SELECT DISTINCT tenant_id FROM password_links WHERE purpose = 'invitation') LOOP
      PERFORM set_config('tenantry.tenant_id', tenant::text, true);
      WITH sent AS (
        SELECT DISTINCT ON (user_id) id, user_id, actor ->> 'type' AS inviter_type, (actor ->> 'id')::uuid AS inviter_id
        FROM auth_logs WHERE tenant_id = tenant AND action = 'INVITED' ORDER BY user_id, id DESC
      )
      UPDATE password_links link SET id = sent.id, inviter_id = sent.inviter_id,
        expires_at = CASE
          WHEN inviter_type = 'user'
            AND NOT EXISTS (SELECT FROM users WHERE tenant_id = tenant AND users.id = sent.inviter_id AND active)
          THEN link.created_at ELSE link.expires_at END
      FROM sent WHERE link.tenant_id = tenant AND link.user_id = sent.user_id AND purpose = 'invitation';
    END LOOP;
    ALTER TABLE password_links FORCE ROW LEVEL SECURITY;
  END $$`;

export class CreatedBy1798070110000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    for (const table of TABLES) await runner.query(`ALTER TABLE ${table} ADD created_by jsonb`);
    await runner.query(`
      ALTER TABLE password_links ADD id uuid NOT NULL DEFAULT gen_random_uuid(), ADD inviter_id uuid;
      CREATE UNIQUE INDEX ON password_links (tenant_id, id);
      CREATE INDEX ON password_links (tenant_id, inviter_id) WHERE inviter_id IS NOT NULL`);
    await runner.query(FIND_INVITERS);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('ALTER TABLE password_links DROP id, DROP inviter_id');
    for (const table of TABLES) await runner.query(`ALTER TABLE ${table} DROP created_by`);
  }
}
