import type { MigrationInterface, QueryRunner } from 'typeorm';

const OWNER = 'tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE';

const WEBHOOKS = `
  CREATE TABLE webhooks (
    id uuid PRIMARY KEY,
    tenant_id uuid REFERENCES tenants ON DELETE CASCADE,
    url text NOT NULL,
    description text,
    events text[] NOT NULL,
    filters jsonb NOT NULL,
    enabled boolean NOT NULL,
    sealed_secret text NOT NULL,
    sealed_previous_secret text,
    previous_valid_until timestamptz,
    failing_since timestamptz,
    created_at timestamptz NOT NULL
  );
  CREATE INDEX ON webhooks (tenant_id, id);

  CREATE TABLE deliveries (
    webhook_id uuid NOT NULL REFERENCES webhooks ON DELETE CASCADE,
    id uuid NOT NULL,
    event_id text NOT NULL,
    event_type text NOT NULL,
    body text NOT NULL,
    status text NOT NULL DEFAULT 'pending',
    attempts integer NOT NULL DEFAULT 0,
    history jsonb NOT NULL DEFAULT '[]',
    next_attempt_at timestamptz,
    queued_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (webhook_id, id),
    UNIQUE (webhook_id, event_id)
  );
  CREATE INDEX ON deliveries (webhook_id, next_attempt_at, id) WHERE status = 'pending';`;

const PLANS = `
  CREATE TABLE plans (
    name text PRIMARY KEY,
    price_cents bigint,
    api_call_limit bigint,
    storage_gb_limit numeric,
    seats_limit bigint,
    unit_prices jsonb NOT NULL,
    stripe_price_ids text[] NOT NULL DEFAULT '{}'
  );
  INSERT INTO plans VALUES
    ('starter', 0, 1000, 5, 100, '{"apiCall": 0, "storageGb": 0, "seat": 0, "compute": 0}'),
    ('growth', 9900, 100000, 100, 1000, '{"apiCall": 0.02, "storageGb": 10, "seat": 50, "compute": 0.1}'),
    ('scale', 39900, 1000000, 1000, 10000, '{"apiCall": 0.01, "storageGb": 5, "seat": 25, "compute": 0.05}'),
    ('enterprise', NULL, NULL, NULL, NULL, '{"apiCall": 0, "storageGb": 0, "seat": 0, "compute": 0}');
  ALTER TABLE tenants ADD rate_limit integer, ADD FOREIGN KEY (plan) REFERENCES plans;`;

const USAGE = `
  CREATE TABLE usage_events (
    ${OWNER},
    id uuid NOT NULL,
    metric text NOT NULL,
    value numeric NOT NULL,
    endpoint text,
    status smallint,
    idempotency_key text COLLATE "C",
    created_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
  );
  CREATE UNIQUE INDEX ON usage_events (tenant_id, idempotency_key) WHERE idempotency_key IS NOT NULL;

  -- The period 'ever' starts in 1970 and holds what carries over.
  CREATE TABLE usage_rollups (
    ${OWNER},
    period text NOT NULL,
    start timestamptz NOT NULL,
    metric text NOT NULL,
    value numeric NOT NULL,
    errors numeric NOT NULL,
    PRIMARY KEY (tenant_id, period, start, metric)
  ) WITH (fillfactor = 70);
  CREATE INDEX ON usage_rollups (start) WHERE period = 'minute';

  CREATE TABLE usage_notices (
    ${OWNER},
    month timestamptz NOT NULL,
    metric text NOT NULL,
    type text NOT NULL,
    PRIMARY KEY (tenant_id, month, metric, type)
  );
  CREATE TABLE seat_counts (${OWNER} PRIMARY KEY, active_users bigint NOT NULL, sequence bigint NOT NULL);

  -- A tenant with no row has had no calls lately.
  CREATE TABLE tenant_health (
    ${OWNER} PRIMARY KEY,
    status text NOT NULL,
    error_rate float8 NOT NULL,
    request_rate float8 NOT NULL,
    checked_at timestamptz NOT NULL
  );`;

const BILLING = `
  CREATE TABLE stripe_customers (${OWNER} PRIMARY KEY, customer_id text NOT NULL UNIQUE, created_at timestamptz NOT NULL);
  CREATE TABLE stripe_events (id text PRIMARY KEY, received_at timestamptz NOT NULL);
  CREATE TABLE stripe_subscriptions (
    id text PRIMARY KEY,
    ${OWNER},
    status text NOT NULL,
    plan text,
    began bigint NOT NULL,
    period_end timestamptz,
    as_of bigint[] NOT NULL
  );
  CREATE INDEX ON stripe_subscriptions (tenant_id);

  CREATE TABLE usage_reports (
    id uuid PRIMARY KEY,
    ${OWNER},
    metric text NOT NULL,
    period_start timestamptz NOT NULL,
    value numeric NOT NULL,
    total numeric NOT NULL,
    reported_for timestamptz NOT NULL,
    status text NOT NULL DEFAULT 'pending',
    in_doubt_since timestamptz
  );
  CREATE INDEX ON usage_reports (tenant_id, metric, period_start, id);
  CREATE INDEX ON usage_reports (id) WHERE status = 'pending';`;

export class Metering1797811500000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(WEBHOOKS + PLANS + USAGE + BILLING);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE tenants DROP rate_limit;
      DROP TABLE usage_reports, stripe_subscriptions, stripe_events, stripe_customers, tenant_health, seat_counts,
        usage_notices, usage_rollups, usage_events, plans, deliveries, webhooks CASCADE`);
  }
}
