import type { MigrationInterface, QueryRunner } from 'typeorm';
import { OWNED_BY_USER, tenantTable } from './tenant-table.js';

const ROLES = `
  ${tenantTable(
    'roles',
    ['id'],
    `id uuid NOT NULL,
     name text COLLATE "C" NOT NULL,
     name_key text COLLATE "C" NOT NULL,
     description text,
     level integer NOT NULL,
     permissions text[] NOT NULL,
     built_in boolean NOT NULL,
     created_at timestamptz NOT NULL,
     UNIQUE (tenant_id, name_key)`,
  )}
  ${tenantTable(
    'role_assignments',
    ['user_id', 'role_id', 'via'],
    // Every new user gets a row here, and checking a foreign key would be a quarter of what making one costs.
    'user_id uuid NOT NULL, role_id uuid NOT NULL, via text NOT NULL',
  )}
  CREATE INDEX ON role_assignments (tenant_id, role_id, user_id);

  ${tenantTable('permission_grants', ['user_id', 'permission'], `${OWNED_BY_USER}, permission text NOT NULL`)}
  ${tenantTable(
    'role_mappings',
    ['id'],
    `id uuid NOT NULL,
     role_id uuid NOT NULL,
     kind text NOT NULL,
     value text NOT NULL,
     value_key text COLLATE "C" NOT NULL,
     created_at timestamptz NOT NULL,
     UNIQUE (tenant_id, role_id, kind, value_key)`,
  )}`;

const CREDENTIALS = `
  ${tenantTable('passwords', ['user_id'], `${OWNED_BY_USER}, hash text NOT NULL, from_provider boolean NOT NULL`)}
  ${tenantTable('confirmed_addresses', ['user_id'], `${OWNED_BY_USER}, address text NOT NULL`)}
  ${tenantTable(
    'password_links',
    ['hash'],
    `hash bytea NOT NULL,
     ${OWNED_BY_USER},
     purpose text NOT NULL,
     address text NOT NULL,
     created_at timestamptz NOT NULL,
     expires_at timestamptz NOT NULL`,
  )}
  CREATE INDEX ON password_links (tenant_id, user_id);

  ${tenantTable(
    'personal_keys',
    ['id'],
    `id uuid NOT NULL,
     ${OWNED_BY_USER},
     name text NOT NULL,
     hash bytea,
     prefix text,
     scopes text[] NOT NULL,
     expires_at timestamptz,
     created_at timestamptz NOT NULL`,
  )}
  CREATE INDEX ON personal_keys (tenant_id, user_id);
  CREATE UNIQUE INDEX ON personal_keys (tenant_id, hash);

  ${tenantTable(
    'signing_keys',
    ['id'],
    `id uuid NOT NULL,
     algorithm text NOT NULL,
     public_jwk json,
     sealed_secret text NOT NULL,
     created_at timestamptz NOT NULL,
     valid_until timestamptz`,
  )}`;

/** These outlive their user, so they have no foreign key. */
const SESSIONS = `
  ${tenantTable(
    'sessions',
    ['id'],
    `id uuid NOT NULL,
     user_id uuid NOT NULL,
     user_email text,
     method text NOT NULL,
     ip_address text,
     user_agent text,
     created_at timestamptz NOT NULL,
     refreshed_at timestamptz,
     expires_at timestamptz NOT NULL,
     revoked_at timestamptz,
     revoke_reason text`,
  )}
  ALTER TABLE sessions SET (fillfactor = 70);
  CREATE INDEX ON sessions (tenant_id, user_id, id);

  ${tenantTable(
    'refresh_tokens',
    ['hash'],
    'hash bytea NOT NULL, session_id uuid NOT NULL, expires_at timestamptz NOT NULL, used_at timestamptz',
  )}
  ${tenantTable(
    'auth_logs',
    ['id'],
    `id uuid NOT NULL,
     action text NOT NULL,
     actor json NOT NULL,
     user_id uuid,
     session_id uuid,
     email text,
     reason text,
     details json,
     ip_address text,
     user_agent text,
     created_at timestamptz NOT NULL`,
  )}
  CREATE INDEX ON auth_logs (tenant_id, user_id, id);

  ${tenantTable(
    'archives',
    ['id'],
    `id uuid NOT NULL,
     user_id uuid NOT NULL,
     actor json NOT NULL,
     account json NOT NULL,
     activity json NOT NULL,
     created_at timestamptz NOT NULL,
     expires_at timestamptz NOT NULL`,
  )}
  CREATE INDEX ON archives (tenant_id, user_id);`;

export class Access1797811300000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(ROLES + CREDENTIALS + SESSIONS);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE archives, auth_logs, refresh_tokens, sessions, signing_keys, personal_keys, password_links,
        confirmed_addresses, passwords, role_mappings, permission_grants, role_assignments, roles`);
  }
}
