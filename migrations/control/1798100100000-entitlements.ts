import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Entitlements1798100100000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`ALTER TABLE plans ADD entitlements text[] NOT NULL DEFAULT '{}'`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('ALTER TABLE plans DROP entitlements');
  }
}
