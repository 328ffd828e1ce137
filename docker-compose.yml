# Put TENANTRY_MASTER_KEY and POSTGRES_PASSWORD in .env first; `openssl rand -hex 32` makes a good one of each.
#   docker compose up                  one instance and PostgreSQL
#   docker compose --profile many up   two instances behind Caddy, with PgBouncer and Redis
#   docker compose exec tenantry tenantry backup /data/nightly.backup
x-settings: &settings
  DATABASE_URL: &direct postgres://postgres:${POSTGRES_PASSWORD:?set it in .env}@postgres/tenantry
  TENANTRY_MASTER_KEY: ${TENANTRY_MASTER_KEY:?set it in .env, 32 characters or more}
  TENANTRY_ADMIN_KEY: ${TENANTRY_ADMIN_KEY:-}
  TENANTRY_PUBLIC_URL: ${TENANTRY_PUBLIC_URL:-}
  TENANTRY_TRUST_PROXY: ${TENANTRY_TRUST_PROXY:-}

x-instance: &instance
  build: .
  restart: unless-stopped
  stop_grace_period: 20s
  volumes:
    - tenantry:/data

services:
  tenantry:
    <<: *instance
    # The empty name stands for no profile.
    profiles: ['']
    ports:
      - 127.0.0.1:3000:3000
    environment: *settings
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    # The Dockerfile's pg_dump must not be older than this.
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_DB: tenantry
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username postgres --dbname tenantry
      interval: 2s
      retries: 30

  first: &pooled
    <<: *instance
    profiles: [many]
    environment:
      <<: *settings
      DATABASE_URL: postgres://postgres:${POSTGRES_PASSWORD}@pgbouncer:6432/tenantry
      DATABASE_DIRECT_URL: *direct
      REDIS_URL: redis://redis
      TENANTRY_TRUST_PROXY: ${TENANTRY_TRUST_PROXY:-1}
    depends_on: [pgbouncer, redis]

  second: *pooled

  balancer:
    image: caddy:2
    profiles: [many]
    restart: unless-stopped
    configs:
      - source: caddy
        target: /etc/caddy/Caddyfile
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [first, second]

  pgbouncer:
    build:
      dockerfile_inline: |
        FROM debian:bookworm-slim
        RUN apt-get update && apt-get install -y --no-install-recommends pgbouncer
        USER postgres
        CMD ["pgbouncer", "/pgbouncer.ini"]
    profiles: [many]
    restart: unless-stopped
    configs: [pgbouncer.ini, userlist.txt]
    depends_on:
      postgres:
        condition: service_healthy

  redis:
    image: redis:8
    profiles: [many]
    restart: unless-stopped

configs:
  caddy:
    content: |
      :3000 {
        reverse_proxy first:3000 second:3000 {
          health_uri /readyz
          health_interval 2s
          lb_try_duration 5s
        }
      }
  pgbouncer.ini:
    content: |
      [databases]
      * = host=postgres
      [pgbouncer]
      listen_addr = *
      unix_socket_dir =
      auth_type = scram-sha-256
      auth_file = /userlist.txt
      pool_mode = transaction
      default_pool_size = 20
      max_client_conn = 500
      server_login_retry = 1
  userlist.txt:
    content: '"postgres" "${POSTGRES_PASSWORD}"'

volumes:
  tenantry:
  postgres:
