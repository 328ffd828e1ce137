// `tenantKey` is that tenant's API key. Without one, a call uses the client's own key and tenant.
import { randomKey } from '../crypto.js';
import type { UsageEvent } from '../generated.js';
import { method, pager, type Input, type ItemOf, type ListRoute, type Output, type Pager } from '../methods.js';
import type { Transport } from '../transport.js';
import { Resource } from './resource.js';

type Measurement = Input<'POST /usage/track'>;
type Keyed<Given> = Given & { tenantKey?: string | undefined };

/** The query may be given as just the value of its main field. */
export interface KeyedList<Named extends ListRoute, Main> {
  (tenantKey?: string, query?: Input<Named> | Main): Promise<Output<Named>>;
  all(tenantKey?: string, query?: Input<Named> | Main): AsyncGenerator<ItemOf<Named>, void>;
}

function as(transport: Transport, tenantKey: string | undefined): Transport {
  return tenantKey === undefined ? transport : transport.with({ apiKey: tenantKey, tenant: undefined });
}

function keyedList<Named extends ListRoute, Field extends keyof Input<Named>>(
  transport: Transport,
  route: Named,
  main: Field,
): KeyedList<Named, Input<Named>[Field]> {
  const listFor = (tenantKey?: string, query?: unknown): Pager<Named> =>
    pager(as(transport, tenantKey), route, (typeof query === 'object' ? query : { [main]: query }) as Input<Named>);
  return Object.assign((tenantKey?: string, query?: unknown) => listFor(tenantKey, query)(), {
    all: (tenantKey?: string, query?: unknown) => listFor(tenantKey, query).all(),
  });
}

/** The key is made before the first attempt, so a retry is never counted twice. */
async function identified(measurement: Measurement): Promise<Measurement> {
  return { ...measurement, idempotencyKey: measurement.idempotencyKey ?? (await randomKey()) };
}

export class Usage extends Resource {
  readonly summary = keyedList(this.transport, 'GET /usage/summary', 'period');
  readonly events = keyedList(this.transport, 'GET /usage/events', 'limit');

  readonly track = async ({ tenantKey, ...measurement }: Keyed<Measurement>): Promise<UsageEvent> =>
    method(as(this.transport, tenantKey), 'POST /usage/track', { repeatable: true })(await identified(measurement));

  readonly trackBatch = async ({
    tenantKey,
    events,
  }: Keyed<{ events: Measurement[] }>): Promise<Output<'POST /usage/track/batch'>> =>
    method(as(this.transport, tenantKey), 'POST /usage/track/batch', { repeatable: true })({
      events: await Promise.all(events.map(identified)),
    });

  readonly metrics = (tenantKey?: string): Promise<Output<'GET /usage/metrics'>> =>
    method(as(this.transport, tenantKey), 'GET /usage/metrics')();
}

export class Billing extends Resource {
  readonly get = (tenantKey?: string): Promise<Output<'GET /billing'>> =>
    method(as(this.transport, tenantKey), 'GET /billing')();

  readonly portalUrl = (tenantKey?: string, input?: Input<'POST /billing/portal'>): Promise<{ url: string }> =>
    method(as(this.transport, tenantKey), 'POST /billing/portal')(input);

  readonly checkout = (tenantKey?: string, input?: Input<'POST /billing/checkout'>): Promise<{ url: string }> =>
    method(as(this.transport, tenantKey), 'POST /billing/checkout')(input);
}

export class Plans extends Resource {
  readonly create = this.route('POST /plans');
  readonly list = this.pages('GET /plans');
  readonly get = this.route('GET /plans/:name');
  readonly update = this.route('PATCH /plans/:name');
  readonly delete = this.route('DELETE /plans/:name');
}
