import type { Request } from 'express';
import Provider, {
  errors,
  interactionPolicy,
  type Adapter,
  type AdapterPayload,
  type Configuration,
  type Grant,
  type KoaContextWithOIDC,
} from 'oidc-provider';
import sql from 'sql-template-tag';
import { endSessions, type EndReason } from '../../identity/sessions/index.js';
import type { SigningKey } from '../../identity/tokens/index.js';
import { DAY, HOUR, html, Html, MINUTE, notFound } from '../../platform/core/index.js';
import { randomSecret } from '../../platform/crypto/index.js';
import { NO_ORIGIN, originOf, page, problem } from '../../platform/http/index.js';
import { ANONYMOUS, type Actor } from '../../tenancy/events/index.js';
import { issuerOf, type Tenant, type WithTenant } from '../../tenancy/tenants/index.js';
import { Artifacts, grantIdFor, OWN_ENTRY, sessionIdOf } from './artifacts.js';
import { CLAIMS_BY_SCOPE, findClaims } from './claims.js';
import { findClientFor } from './clients.js';
import type { IssuerDependencies } from './dependencies.js';
import { SESSION_COOKIE, SIGN_IN_PATH } from './names.js';

type Context = KoaContextWithOIDC;

/** It is made for one state of the tenant and its keys, and made again when either changes. */
export function createProvider(dependencies: IssuerDependencies, tenant: Tenant, keys: SigningKey[]): Provider {
  const { control, transactions, vault, outgoing, clock, log } = dependencies;
  const issuer = issuerOf(dependencies.publicUrl, tenant);
  const { accessTokenTtlSeconds, refreshTokenTtlSeconds } = tenant.authConfig;
  const as =
    (actor: Actor): WithTenant =>
    (work) => {
      const origin = Provider.ctx ? originOf(Provider.ctx.req as Request) : NO_ORIGIN;
      return transactions.whileActive(tenant.id, actor, origin, () => notFound('organization'))(work);
    };
  const withTenant = as(ANONYMOUS);
  const alreadyUsed = (): Error => new errors.InvalidGrant('it has been used already');

  // oidc-provider asks for a token's lifetime synchronously, after it has found the code or the refresh token.
  const deadlines = new WeakMap<object, Date>();
  const noteDeadline = (deadline: Date): void => void (Provider.ctx && deadlines.set(Provider.ctx, deadline));
  const tokenLifetime = (context: Context): number => {
    const millisecondsLeft = (deadlines.get(context)?.getTime() ?? Infinity) - clock.now().getTime();
    return Math.max(1, Math.min(accessTokenTtlSeconds, Math.floor(millisecondsLeft / 1000)));
  };

  const provider = new Provider(issuer, {
    adapter: (kind) =>
      kind === 'Client'
        ? clientAdapter(dependencies, tenant)
        : new Artifacts(kind, withTenant, alreadyUsed, noteDeadline),
    jwks: {
      keys: keys.map(({ id, algorithm, sealedSecret }) => ({
        ...JSON.parse(vault.open(sealedSecret, id)),
        kid: id,
        alg: algorithm,
        use: 'sig',
      })),
    },
    cookies: {
      keys: [vault.derive('cookies', tenant.id)],
      names: { session: SESSION_COOKIE, interaction: 'tenantry_sign_in', resume: 'tenantry_resume' },
      long: { httpOnly: true, sameSite: 'lax', path: new URL(issuer).pathname },
    },
    fetch: outgoing.fetch,
    findAccount: (_context, id) => findClaims(control, tenant, withTenant, id),
    claims: CLAIMS_BY_SCOPE,
    conformIdTokenClaims: false,
    responseTypes: ['code'],
    clientAuthMethods: ['client_secret_basic', 'client_secret_post', 'none'],
    enabledJWA: { idTokenSigningAlgValues: ['RS256', 'ES256'] },
    extraParams: ['connection'],
    extraClientMetadata: { properties: ['require_pkce'] },
    pkce: { required: (_context, client) => client.clientAuthMethod === 'none' || client.require_pkce !== false },
    clientBasedCORS: (_context, origin, client) =>
      client.redirectUris?.some((uri) => new URL(uri).origin === origin) ?? false,
    interactions: { policy: policyWithoutConsent(), url: (_context, { uid }) => `${issuer}${SIGN_IN_PATH}/${uid}` },
    loadExistingGrant: grantWhatIsAsked,
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    // Tokens end with the Tenantry session, which may outlive the browser's cookie.
    expiresWithSession: () => false,
    ttl: {
      AccessToken: tokenLifetime,
      IdToken: tokenLifetime,
      AuthorizationCode: MINUTE,
      Interaction: HOUR,
      RefreshToken: refreshTokenTtlSeconds,
      Session: refreshTokenTtlSeconds,
      Grant: 10 * 365 * DAY,
    },
    features: featuresOf(tenant),
    renderError(context, { error, error_description: description = error }) {
      show(
        context,
        'You are not signed in',
        html`${problem(description)}
          <p>Go back to the application and try again. If that fails, tell whoever runs it.</p>`,
      );
    },
  });
  provider.proxy = true;
  provider.Client.prototype.includeSid = () => true;
  provider.on('server_error', (_context, error) =>
    log.error({ err: error, tenantId: tenant.id }, 'the OpenID provider failed'),
  );
  provider.on(
    'error' as never,
    ((error: unknown) => log.warn({ err: error, tenantId: tenant.id }, 'an OpenID request failed')) as never,
  );
  provider.use(async (context, next) => {
    await next();
    if (context.status === 404 && !context.body) explainUnknownPath(context as Context, issuer);
    const ending = endingOf(context as Context);
    if (!ending) return;
    const actor: Actor = ending.reason === 'LOGOUT' ? { type: 'user', id: ending.userId ?? null } : ANONYMOUS;
    await as(actor)(async (db) => endSessions(db, sql`id = ${ending.sessionId}`, ending.reason));
  });
  return provider;
}

/** A request that signed the user out, or brought a used refresh token, ends the Tenantry session before it is answered. */
function endingOf({
  oidc,
  status,
}: Context): { sessionId: string; reason: EndReason; userId?: string | undefined } | undefined {
  const { RefreshToken: token, Session: session } = oidc?.entities ?? {};
  if (oidc?.route === 'token' && status === 400 && token?.consumed && token.sid)
    return { sessionId: token.sid, reason: 'TOKEN_REUSE' };
  const sessionId = oidc?.route === 'end_session_confirm' && status === 303 && session && sessionIdOf(session);
  return sessionId ? { sessionId, reason: 'LOGOUT', userId: session.accountId } : undefined;
}

/** oidc-provider leaves a path that it does not serve to Koa, which says only "Not Found". */
function explainUnknownPath(context: Context, issuer: string): void {
  const description = `No such endpoint. ${issuer}/.well-known/openid-configuration lists them.`;
  if (context.accepts('json', 'html') === 'html') show(context, 'There is no such page', problem(description));
  else context.body = { error: 'invalid_request', error_description: description };
  context.status = 404;
}

function policyWithoutConsent(): interactionPolicy.Prompt[] {
  const policy = interactionPolicy.base();
  policy.get('consent')?.checks.clear();
  return policy;
}

/** Every client was registered by the operator or the tenant, so nobody is asked to consent. */
async function grantWhatIsAsked({ oidc }: Context): Promise<Grant | undefined> {
  const { session, client, provider, result } = oidc;
  const sessionId = (result?.login?.sessionId as string | undefined) ?? (session && sessionIdOf(session));
  if (!session || !client || !sessionId) return undefined;
  const knownId = session.grantIdFor(client.clientId);
  const known = knownId?.startsWith(sessionId) ? await provider.Grant.find(knownId) : undefined;
  const grant = known ?? new provider.Grant({ accountId: session.accountId, clientId: client.clientId });
  grant.jti ??= grantIdFor(sessionId, randomSecret());
  grant.addOIDCScope([...oidc.requestParamOIDCScopes].join(' '));
  await grant.save();
  for (const entry of [OWN_ENTRY, client.clientId]) session.sidFor(entry, sessionId);
  return grant;
}

function featuresOf(tenant: Tenant): Configuration['features'] {
  const isOwnToken = (_context: Context, client: { clientId: string }, token: { clientId?: string }): boolean =>
    token.clientId === client.clientId;
  return {
    devInteractions: { enabled: false },
    resourceIndicators: { enabled: false },
    pushedAuthorizationRequests: { enabled: false },
    dPoP: { enabled: false },
    introspection: { enabled: true, allowedPolicy: isOwnToken },
    revocation: { enabled: true, allowedPolicy: isOwnToken },
    // oidc-provider only announces this in discovery. It is not given the clients' URLs, because
    // `outbound/back-channel` sends the logouts.
    backchannelLogout: { enabled: true },
    rpInitiatedLogout: {
      enabled: true,
      logoutSource(context, form) {
        const button = html`<button form="op.logoutForm" name="logout" value="yes" autofocus>Sign out</button>`;
        show(
          context,
          `Sign out of ${tenant.name}?`,
          html`<p>This signs you out of every application in this browser.</p>
            ${new Html(form)}${button}`,
        );
      },
      postLogoutSuccessSource: (context) => show(context, 'You are signed out', html`<p>You can close this page.</p>`),
    },
  };
}

function clientAdapter({ control, vault }: IssuerDependencies, tenant: Tenant): Adapter {
  async function find(id: string): Promise<AdapterPayload | undefined> {
    const client = await findClientFor(control, tenant.id, id);
    return (
      client && {
        client_id: id,
        client_name: client.name,
        client_secret: client.sealedSecret ? vault.open(client.sealedSecret, id) : undefined,
        token_endpoint_auth_method: client.sealedSecret ? 'client_secret_basic' : 'none',
        grant_types: ['authorization_code', 'refresh_token'],
        redirect_uris: client.redirectUris,
        post_logout_redirect_uris: client.postLogoutRedirectUris,
        id_token_signed_response_alg: client.idTokenAlgorithm,
        require_pkce: client.requirePkce,
      }
    );
  }
  // Clients are only read, as dynamic registration is off.
  return { find } as Adapter;
}

function show(context: Context, title: string, content: Html): void {
  context.type = 'html';
  context.body = page(title, content);
}
