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
        created_at timestamptz NOT NULL
      );
      CREATE INDEX ON mails (tenant_id, id)`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE mails');
  }
}
