import type { MigrationInterface, QueryRunner } from 'typeorm';

export class AttributeMappings1798100110000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE role_mappings
        ADD attribute text,
        ADD attribute_key text COLLATE "C" NOT NULL DEFAULT '',
        DROP CONSTRAINT role_mappings_tenant_id_role_id_kind_value_key_key,
        ADD UNIQUE (tenant_id, role_id, kind, value_key, attribute_key);

      ALTER TABLE users ADD attribute_ceilings jsonb NOT NULL DEFAULT '{}', NO FORCE ROW LEVEL SECURITY;
      -- A name that anyone but SCIM has changed may be one that its user chose.
      UPDATE users SET attribute_ceilings = '{"displayName": -1}' WHERE 'displayName' = ANY(other_paths);
      ALTER TABLE users FORCE ROW LEVEL SECURITY`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE users DROP attribute_ceilings;
      ALTER TABLE role_mappings DROP attribute, DROP attribute_key, ADD UNIQUE (tenant_id, role_id, kind, value_key)`);
  }
}
