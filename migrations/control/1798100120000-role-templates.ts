import type { MigrationInterface, QueryRunner } from 'typeorm';

export class RoleTemplates1798100120000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE role_templates (
        id uuid PRIMARY KEY,
        name text NOT NULL,
        name_key text COLLATE "C" NOT NULL UNIQUE,
        description text,
        level integer NOT NULL,
        permissions text[] NOT NULL,
        built_in boolean NOT NULL,
        created_at timestamptz NOT NULL
      );
      CREATE TABLE role_templates_version (
        id boolean PRIMARY KEY DEFAULT true CHECK (id),
        version integer NOT NULL
      );
      INSERT INTO role_templates_version (version) VALUES (0)`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE role_templates_version, role_templates');
  }
}
