import type { MigrationInterface, QueryRunner } from 'typeorm';
import { tenantTable } from './tenant-table.js';

/** While a tenant moves, triggers note the key of each row that changes. Their argument is an expression for that key. */
export class Moves1797811600000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ${tenantTable('changed_rows', ['id'], 'id bigint GENERATED ALWAYS AS IDENTITY, table_name text NOT NULL, key jsonb NOT NULL')}

      CREATE FUNCTION note_changed_row() RETURNS trigger LANGUAGE plpgsql AS $$
      DECLARE
        noting text := format('INSERT INTO %I.changed_rows (table_name, key) VALUES ($2, %s)', TG_TABLE_SCHEMA, TG_ARGV[0]);
      BEGIN
        IF TG_OP <> 'INSERT' THEN EXECUTE noting USING OLD, TG_TABLE_NAME; END IF;
        IF TG_OP <> 'DELETE' THEN EXECUTE noting USING NEW, TG_TABLE_NAME; END IF;
        RETURN NULL;
      END $$`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP FUNCTION note_changed_row CASCADE; DROP TABLE changed_rows');
  }
}
