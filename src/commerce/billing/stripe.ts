import sql from 'sql-template-tag';
import type Stripe from 'stripe';
import { AppError, messageOf, type Clock } from '../../platform/core/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';

export interface StripeSettings {
  STRIPE_SECRET_KEY?: string | undefined;
  STRIPE_WEBHOOK_SECRET?: string | undefined;
  STRIPE_API_URL?: string | undefined;
}

/** Wraps Stripe's package, which is loaded on first use. Never call it inside a transaction. */
export class StripeAccount {
  private client?: Promise<Stripe>;

  constructor(
    private readonly settings: StripeSettings,
    private readonly dependencies: { control: ControlDb; clock: Clock },
  ) {}

  get enabled(): boolean {
    return Boolean(this.settings.STRIPE_SECRET_KEY);
  }

  api(): Promise<Stripe> {
    const { STRIPE_SECRET_KEY: key, STRIPE_API_URL: url } = this.settings;
    if (!key) throw notSetUp('STRIPE_SECRET_KEY');
    const { hostname: host, port, protocol } = new URL(url ?? 'https://api.stripe.com');
    const secure = protocol === 'https:';
    const server = { host, port: port || (secure ? 443 : 80), protocol: secure ? 'https' : 'http' } as const;
    this.client ??= import('stripe').then(
      ({ default: Stripe }) => new Stripe(key, { ...server, timeout: 10_000, maxNetworkRetries: 0, telemetry: false }),
    );
    return this.client;
  }

  /** Calls Stripe for a route, and maps Stripe's errors to API errors. */
  async call<Result>(work: (stripe: Stripe) => Promise<Result>): Promise<Result> {
    const stripe = await this.api();
    return work(stripe).catch((error: unknown) => {
      if (!(error instanceof stripe.errors.StripeError)) throw error;
      // Stripe's message for a wrong key quotes the key, so it is not passed on.
      if (error.statusCode === 401) throw new AppError('INVALID_STATE', 'Stripe refused STRIPE_SECRET_KEY.');
      if (isDefiniteRejection(error)) throw new AppError('INVALID_STATE', `Stripe refused: ${error.message}`);
      throw new AppError('UNAVAILABLE', 'Stripe cannot be reached. Try again shortly.', {
        headers: { 'Retry-After': '30' },
      });
    });
  }

  async verify(body: Buffer, signature: string): Promise<Stripe.Event> {
    const { STRIPE_WEBHOOK_SECRET: secret } = this.settings;
    if (!secret) throw notSetUp('STRIPE_SECRET_KEY and STRIPE_WEBHOOK_SECRET');
    const { webhooks } = (await import('stripe')).default;
    try {
      return webhooks.constructEvent(body, signature, secret, 300, undefined, this.dependencies.clock.now().getTime());
    } catch (error) {
      throw new AppError(
        'UNREADABLE_REQUEST',
        `Stripe-Signature does not hold: ${messageOf(error).split(/[.\n]/)[0]}.`,
      );
    }
  }

  /** Finds or creates the tenant's customer. The idempotency key keeps racing requests from creating two. */
  async customerOf({ id, code }: Pick<Tenant, 'id' | 'code'>, details: Stripe.CustomerCreateParams): Promise<string> {
    const { control, clock } = this.dependencies;
    const known = await findCustomerId(control, id);
    if (known) return known;
    const params = { ...details, metadata: { tenantId: id, tenantCode: code } };
    const customer = await (await this.api()).customers.create(params, { idempotencyKey: `tenantry-customer-${id}` });
    await linkCustomer(control, id, customer.id, clock.now());
    return (await findCustomerId(control, id)) ?? customer.id;
  }
}

export function customerDetailsOf({
  name,
  ownerEmail,
}: Pick<Tenant, 'name' | 'ownerEmail'>): Stripe.CustomerCreateParams {
  return { name, email: ownerEmail ?? undefined };
}

/** Stripe answered and certainly did not perform the request. After a 409, a 429 or a 5xx we cannot be sure. */
export function isDefiniteRejection(error: unknown): boolean {
  const { statusCode = 500 } = error as { statusCode?: number };
  return statusCode < 500 && statusCode !== 409 && statusCode !== 429;
}

export async function findCustomerId(control: ControlDb, tenantId: string): Promise<string | undefined> {
  const [row] = await control.query<{ id: string }>(
    sql`SELECT customer_id AS id FROM tenantry.stripe_customers WHERE tenant_id = ${tenantId}`,
  );
  return row?.id;
}

export async function linkCustomer(control: ControlDb, tenantId: string, customerId: string, now: Date): Promise<void> {
  await control.query(sql`
    INSERT INTO tenantry.stripe_customers SELECT id, ${customerId}, ${now} FROM tenantry.tenants WHERE id = ${tenantId}
    ON CONFLICT DO NOTHING`);
}

function notSetUp(settings: string): AppError {
  return new AppError('INVALID_STATE', `Stripe is not set up. Set ${settings}.`);
}
