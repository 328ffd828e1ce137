import type { MigrationInterface, QueryRunner } from 'typeorm';
import { OWNED_BY_USER, tenantTable } from './tenant-table.js';

const PROVISIONING = `
  ALTER TABLE users ADD scim_paths text[] NOT NULL DEFAULT '{}', ADD other_paths text[] NOT NULL DEFAULT '{}';

  ${tenantTable(
    'identities',
    ['connection_id', 'subject'],
    `connection_id uuid NOT NULL, subject text COLLATE "C" NOT NULL, ${OWNED_BY_USER},
     UNIQUE (tenant_id, user_id, connection_id)`,
  )}
  ${tenantTable('departures', ['hash'], 'hash bytea NOT NULL')}
  ${tenantTable(
    'membership_origins',
    ['user_id', 'group_id'],
    `${OWNED_BY_USER}, group_id uuid NOT NULL, connection_id uuid,
     FOREIGN KEY (tenant_id, group_id) REFERENCES groups ON DELETE CASCADE`,
  )}
  CREATE INDEX ON membership_origins (tenant_id, group_id, user_id);

  ${tenantTable(
    'provider_roles',
    ['user_id', 'connection_id'],
    `${OWNED_BY_USER}, connection_id uuid NOT NULL, names text[] NOT NULL, trusted boolean NOT NULL`,
  )}`;

const SSO = `
  ${tenantTable(
    'sso_connections',
    ['id'],
    `id uuid NOT NULL,
     settings jsonb NOT NULL,
     sealed_secret text,
     created_at timestamptz NOT NULL,
     updated_at timestamptz NOT NULL`,
  )}
  ${tenantTable('sso_handles', ['hash'], 'hash bytea NOT NULL, content json NOT NULL, expires_at timestamptz NOT NULL')}`;

const OIDC = `
  ${tenantTable(
    'oidc_artifacts',
    ['hash'],
    `hash bytea NOT NULL,
     payload json NOT NULL,
     session_id uuid,
     grant_id text,
     uid text,
     consumed_at timestamptz,
     expires_at timestamptz NOT NULL`,
  )}
  CREATE INDEX ON oidc_artifacts (tenant_id, grant_id) WHERE grant_id IS NOT NULL;
  CREATE INDEX ON oidc_artifacts (tenant_id, uid) WHERE uid IS NOT NULL;

  ${tenantTable('oidc_participants', ['session_id', 'client_id'], 'session_id uuid NOT NULL, client_id uuid NOT NULL')}`;

export class Federation1797811400000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(PROVISIONING + SSO + OIDC);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE oidc_participants, oidc_artifacts, sso_handles, sso_connections, provider_roles, membership_origins,
        departures, identities;
      ALTER TABLE users DROP scim_paths, DROP other_paths`);
  }
}
