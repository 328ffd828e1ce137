import type { MigrationInterface, QueryRunner } from 'typeorm';

const ISSUER = `
  CREATE TABLE root_keys (
    id uuid PRIMARY KEY,
    algorithm text NOT NULL,
    public_jwk json,
    sealed_secret text NOT NULL,
    created_at timestamptz NOT NULL,
    valid_until timestamptz
  );
  CREATE UNIQUE INDEX ON root_keys (algorithm) WHERE valid_until IS NULL;

  CREATE TABLE root_interactions (id uuid PRIMARY KEY, sealed_payload text NOT NULL, expires_at timestamptz NOT NULL);

  CREATE TABLE resources (
    id uuid PRIMARY KEY,
    identifier text COLLATE "C" NOT NULL UNIQUE,
    name text NOT NULL,
    scopes text[] NOT NULL,
    allow_third_party boolean NOT NULL,
    created_at timestamptz NOT NULL
  );

  ALTER TABLE oidc_clients ADD origins text[] NOT NULL DEFAULT '{}';
  CREATE INDEX ON oidc_clients USING gin (origins)`;

const DISCOVERY = `
  CREATE TABLE login_index (
    tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
    user_id uuid NOT NULL,
    hash uuid NOT NULL,
    version integer NOT NULL,
    used_at timestamptz,
    PRIMARY KEY (tenant_id, user_id, hash)
  );
  CREATE INDEX ON login_index (hash);

  CREATE TABLE connection_index (id uuid PRIMARY KEY, tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE);
  CREATE INDEX ON connection_index (tenant_id);

  CREATE TABLE unindexed_tenants (tenant_id uuid PRIMARY KEY REFERENCES tenants ON DELETE CASCADE);
  INSERT INTO unindexed_tenants SELECT id FROM tenants WHERE archived_at IS NULL;

  CREATE TABLE email_codes (
    id uuid PRIMARY KEY,
    interaction_hash bytea NOT NULL,
    email_hash uuid NOT NULL,
    tries_left smallint NOT NULL,
    created_at timestamptz NOT NULL
  );
  CREATE INDEX ON email_codes (email_hash)`;

export class RootIssuer1798100900000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`${ISSUER}; ${DISCOVERY}`);
    const clients: { id: string; uris: string[] }[] = await runner.query(
      `SELECT id, settings -> 'redirectUris' AS uris FROM oidc_clients`,
    );
    for (const { id, uris } of clients) {
      const origins = uris.map((uri) => new URL(uri).origin);
      await runner.query('UPDATE oidc_clients SET origins = $2 WHERE id = $1', [id, origins]);
    }
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE oidc_clients DROP origins;
      DROP TABLE email_codes, unindexed_tenants, connection_index, login_index, resources, root_interactions, root_keys`);
  }
}
