import type { MigrationInterface, QueryRunner } from 'typeorm';

/** These rows outlive their tenant and its clients, so they have no foreign keys. */
export class Logouts1798070210000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE logouts (
        tenant_id uuid NOT NULL,
        client_id uuid NOT NULL,
        at_root boolean NOT NULL,
        session_id uuid NOT NULL,
        user_id uuid NOT NULL,
        endpoint jsonb,
        attempts integer NOT NULL DEFAULT 0,
        queued_at timestamptz NOT NULL,
        next_attempt_at timestamptz,
        finished_at timestamptz,
        PRIMARY KEY (tenant_id, client_id, at_root, session_id)
      );
      CREATE INDEX ON logouts (tenant_id, client_id, next_attempt_at) WHERE next_attempt_at IS NOT NULL;

      CREATE TABLE closed_issuer_keys (
        id uuid PRIMARY KEY,
        tenant_id uuid NOT NULL,
        tenant_code text NOT NULL,
        algorithm text NOT NULL,
        public_jwk json NOT NULL,
        sealed_secret text,
        valid_until timestamptz NOT NULL
      );
      CREATE INDEX ON closed_issuer_keys (tenant_code);
      CREATE INDEX ON closed_issuer_keys (tenant_id);

      -- A logout that waits as a job becomes a row when the job runs, which must be before its tenant can be deleted.
      DO $$ BEGIN
        IF to_regclass('tenantry_jobs.jobs') IS NOT NULL THEN
          PERFORM tenantry_jobs.reschedule_jobs(
            ARRAY(SELECT id FROM tenantry_jobs.jobs WHERE task_identifier = 'send_logout'), run_at := now());
        END IF;
      END $$`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE closed_issuer_keys, logouts');
  }
}
