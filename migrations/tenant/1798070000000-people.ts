import type { MigrationInterface, QueryRunner } from 'typeorm';
import { OWNED_BY_USER, tenantTable } from './tenant-table.js';

const NAMES = `
  ${tenantTable(
    'former_names',
    ['user_id', 'kind', 'name'],
    `${OWNED_BY_USER}, kind text NOT NULL, name text COLLATE "C" NOT NULL`,
  )}
  CREATE INDEX ON former_names (tenant_id, name);

  ${tenantTable(
    'sign_in_names',
    ['user_id', 'connection_id', 'kind', 'name'],
    `${OWNED_BY_USER}, connection_id uuid NOT NULL, kind text NOT NULL, name text COLLATE "C" NOT NULL,
     vouched boolean NOT NULL`,
  )}
  CREATE INDEX ON sign_in_names (tenant_id, name);

  ${tenantTable('replaced_external_ids', ['user_id'], `${OWNED_BY_USER}, external_id text NOT NULL`)}

  ${tenantTable(
    'tombstones',
    ['hash', 'user_id'],
    'hash bytea NOT NULL, user_id uuid NOT NULL, deletion_id uuid NOT NULL, blocked boolean NOT NULL',
  )}
  CREATE INDEX ON tombstones (tenant_id, user_id);`;

const RANK = `
  ALTER TABLE memberships ADD by_hand boolean NOT NULL DEFAULT false, ADD ceiling integer NOT NULL DEFAULT 100;
  ALTER TABLE groups ADD name_ceiling integer NOT NULL DEFAULT 100;
  ${tenantTable('ceilings', ['user_id', 'subject'], `${OWNED_BY_USER}, subject text NOT NULL, level integer NOT NULL`)}`;

export class People1798070000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE users ADD blocked boolean NOT NULL DEFAULT false;
      ALTER TABLE confirmed_addresses ADD verified_by text;
      ${NAMES}
      ${RANK}`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE ceilings, tombstones, replaced_external_ids, sign_in_names, former_names;
      ALTER TABLE groups DROP name_ceiling;
      ALTER TABLE memberships DROP by_hand, DROP ceiling;
      ALTER TABLE confirmed_addresses DROP verified_by;
      ALTER TABLE users DROP blocked`);
  }
}
