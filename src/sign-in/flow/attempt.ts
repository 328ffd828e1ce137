import sql from 'sql-template-tag';
import { logRefusal, Refusal } from '../../identity/auth-log/refusal.js';
import { provisionJustInTime, type Assertion } from '../../identity/people/just-in-time.js';
import type { Finish } from '../../identity/sessions/start-session.js';
import { AppError, codeOf } from '../../platform/core/errors.js';
import type { JsonObject } from '../../platform/core/json.js';
import type { Origin } from '../../platform/http/origin.js';
import { raiseAlert } from '../../tenancy/alerts/alerts.js';
import { ANONYMOUS } from '../../tenancy/events/record.js';
import type { Door, WithTenant } from '../../tenancy/tenants/tenant-transactions.js';
import type { Tenant } from '../../tenancy/tenants/tenant.js';
import { readConnection, type Connection } from '../connections/connections.js';

const MAX_TRIES = 4;

/** One try at signing in through a provider. It gathers what the tenant's admin should see in the log. */
export class Attempt {
  readonly withTenant: WithTenant;
  connection?: Connection;
  email: string | null = null;
  sent: JsonObject = {};

  constructor(
    private readonly door: Door,
    readonly tenant: Tenant,
    /** What the log says until the connection is known. */
    private readonly method: Connection['type'] | 'sso',
    origin: Origin,
  ) {
    this.withTenant = door.asVisitor(tenant.id, ANONYMOUS, origin, refused);
  }

  /** A refusal in `work` is logged with its exact reason, and the caller is told little. */
  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      await logRefusal(this.withTenant, error, this.email, this.details);
      throw error.about.told ?? refused(error);
    }
  }

  async signIn<Result>(assertion: Assertion, finish: Finish<Result>): Promise<Result> {
    this.email = assertion.address;
    for (let tries = 1; ; tries++) {
      try {
        const result = await this.withTenant(async (db) => {
          const connection = await readConnection(db, assertion.connectionId, sql`FOR SHARE`);
          requireEnabled(connection);
          const account = await provisionJustInTime(db, assertion, connection);
          return finish(db, { account, method: connection.type, details: this.details });
        });
        if (!assertion.groups) await this.warnOfOverflow(assertion.connectionId);
        return result;
      } catch (error) {
        // SCIM or another sign-in made the same user or group in this moment. The next try finds it.
        if (codeOf(error) !== 'CONFLICT' || tries === MAX_TRIES) throw error;
      }
    }
  }

  private get details(): JsonObject & { method: string } {
    const { connection, sent } = this;
    return { method: connection?.type ?? this.method, connectionId: connection?.id ?? null, sent };
  }

  private async warnOfOverflow(connectionId: string): Promise<void> {
    await raiseAlert(this.door, this.tenant.id, {
      type: 'sso_groups_overflow',
      subject: connectionId,
      severity: 'warning',
      message: `${this.connection?.name} sent no groups for ${this.email}, who has too many, so their groups were left as they were. Have the provider send only the groups that are assigned to the application, or sync them by SCIM.`,
    });
  }
}

export function requireEnabled({ enabled }: Connection): void {
  if (!enabled) throw new Refusal('CONNECTION_DISABLED', { explanation: 'The connection is switched off.' });
}

export function refused(cause?: Refusal): AppError {
  const message =
    'The sign-in was refused. Try again, and if that fails ask your administrator, whose sign-in log says why.';
  return new AppError('INVALID_CREDENTIALS', message, { cause });
}
