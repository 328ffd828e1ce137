import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Mail1797811300000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE mails (
        id uuid PRIMARY KEY,
        tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
        recipient text NOT NULL,
        subject text NOT NULL,
        sealed_body text,
        status text NOT NULL,
        error text,
        once text,
        user_id uuid,
        send_after timestamptz,
        created_at timestamptz NOT NULL,
        UNIQUE (tenant_id, once)
      );
      CREATE INDEX ON mails (tenant_id, id);
      CREATE INDEX ON mails (tenant_id, send_after) WHERE status = 'queued';
      CREATE INDEX ON mails (user_id) WHERE status = 'queued'`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE mails');
  }
}
