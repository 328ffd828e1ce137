import type { MigrationInterface, QueryRunner } from 'typeorm';

/** A logout must come from the issuer at which the client signed in. */
export class RootParticipants1798100910000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE oidc_participants
        ADD at_root boolean NOT NULL DEFAULT false,
        DROP CONSTRAINT oidc_participants_pkey,
        ADD PRIMARY KEY (tenant_id, session_id, client_id, at_root)`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(
      'ALTER TABLE oidc_participants DROP at_root, ADD PRIMARY KEY (tenant_id, session_id, client_id)',
    );
  }
}
