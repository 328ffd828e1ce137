import type { MigrationInterface, QueryRunner } from 'typeorm';
import { OWNED_BY_USER, tenantTable } from './tenant-table.js';

export class UserMetadata1798100100000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(tenantTable('user_metadata', ['user_id'], `${OWNED_BY_USER}, metadata json NOT NULL`));
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE user_metadata');
  }
}
