import type { MigrationInterface, QueryRunner } from 'typeorm';

const MOVES = `
  CREATE TABLE database_servers (
    id uuid PRIMARY KEY,
    name text NOT NULL UNIQUE,
    region text,
    host text NOT NULL,
    sealed_url text NOT NULL,
    restricted_role text,
    created_at timestamptz NOT NULL
  );
  ALTER TABLE tenants ADD server_id uuid REFERENCES database_servers, ADD moving boolean NOT NULL DEFAULT false;
  ALTER TABLE orphan_stores ADD server_id uuid REFERENCES database_servers ON DELETE CASCADE;

  CREATE TABLE moves (
    id uuid PRIMARY KEY,
    tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
    from_level text NOT NULL,
    from_server_id uuid,
    to_level text NOT NULL,
    to_server_id uuid,
    status text NOT NULL DEFAULT 'pending',
    stage text NOT NULL DEFAULT 'waiting',
    rows_copied bigint NOT NULL DEFAULT 0,
    rows_total bigint NOT NULL DEFAULT 0,
    starts integer NOT NULL DEFAULT 0,
    error text,
    created_at timestamptz NOT NULL,
    finished_at timestamptz
  );
  CREATE INDEX ON moves (tenant_id, id);

  CREATE TABLE isolation_thresholds (only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row), thresholds jsonb NOT NULL);`;

const BLUEPRINTS = `
  CREATE TABLE blueprints (name text PRIMARY KEY, id uuid NOT NULL UNIQUE, created_at timestamptz NOT NULL);
  CREATE TABLE blueprint_versions (
    blueprint text NOT NULL REFERENCES blueprints ON DELETE CASCADE,
    version integer NOT NULL,
    sql text NOT NULL,
    warnings text[] NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (blueprint, version)
  );

  -- A row outlives its tenant until the database has been dropped, so tenant_id has no foreign key.
  CREATE TABLE app_databases (
    id uuid PRIMARY KEY,
    tenant_id uuid,
    blueprint text REFERENCES blueprints,
    name text UNIQUE,
    version integer NOT NULL DEFAULT 0,
    ready boolean NOT NULL DEFAULT false,
    sealed_password text NOT NULL,
    created_at timestamptz NOT NULL,
    UNIQUE (tenant_id, blueprint)
  );
  CREATE INDEX ON app_databases (blueprint, id);

  -- Deployments and imports.
  CREATE TABLE blueprint_runs (
    id uuid PRIMARY KEY,
    kind text NOT NULL,
    blueprint text NOT NULL REFERENCES blueprints ON DELETE CASCADE,
    status text NOT NULL DEFAULT 'pending',
    version integer,
    options jsonb NOT NULL,
    sealed_source text,
    report json,
    error text,
    created_at timestamptz NOT NULL,
    finished_at timestamptz
  );
  CREATE TABLE blueprint_run_tenants (
    run_id uuid NOT NULL REFERENCES blueprint_runs ON DELETE CASCADE,
    tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
    status text NOT NULL DEFAULT 'pending',
    rows_copied bigint,
    rows_skipped bigint,
    error text,
    PRIMARY KEY (run_id, tenant_id)
  );`;

export class Placement1797811600000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(MOVES + BLUEPRINTS);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE tenants DROP server_id, DROP moving;
      ALTER TABLE orphan_stores DROP server_id;
      DROP TABLE blueprint_run_tenants, blueprint_runs, app_databases, blueprint_versions, blueprints,
        isolation_thresholds, moves, database_servers`);
  }
}
