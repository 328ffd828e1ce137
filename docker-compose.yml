# Put TENANTRY_MASTER_KEY and POSTGRES_PASSWORD in .env first; `openssl rand -hex 32` makes a good one of each.
services:
  tenantry:
    build: .
    restart: unless-stopped
    stop_grace_period: 20s
    ports:
      - 127.0.0.1:3000:3000
    environment:
      DATABASE_URL: postgres://postgres:${POSTGRES_PASSWORD:?set it in .env}@postgres/tenantry
      TENANTRY_MASTER_KEY: ${TENANTRY_MASTER_KEY:?set it in .env, 32 characters or more}
      TENANTRY_ADMIN_KEY: ${TENANTRY_ADMIN_KEY:-}
      TENANTRY_PUBLIC_URL: ${TENANTRY_PUBLIC_URL:-}
      TENANTRY_TRUST_PROXY: ${TENANTRY_TRUST_PROXY:-}
    volumes:
      - tenantry:/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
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

volumes:
  tenantry:
  postgres:
