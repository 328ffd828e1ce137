export interface Identity {
  userId: string;
  sessionId: string;
  tenantCode: string;
  email: string | null;
  roles: string[];
  expiresAt: Date;
  /** Offline, only a token that the root issuer signed gives these three. A tenant could write them into one of its own. */
  tenantId?: string;
  permissions?: string[];
  entitlements?: string[];
  /** These two are set for a token that an OIDC client asked for. */
  clientId?: string;
  scopes?: string[];
  /** Offline: the claims that did not fit the token. With `roles` among them, `roles` is empty here. */
  omitted?: string[];
  /** The option `audience` under which the token was verified, if there was one. */
  audience?: string;
}

export interface Verifying {
  /** The identifier of the resource that is guarded. Without it, only a token for `<public URL>/api/v1` is taken. */
  audience?: string;
  /** Check the signature here, and do not ask Tenantry. A session that has ended is then good until its token expires. */
  offline?: boolean;
  /** Offline: Tenantry's public URL, when `baseUrl` is another way to it. */
  publicUrl?: string;
  /** Offline: the signing secret of a tenant that has one. */
  secretOf?(tenantCode: string): string | undefined | Promise<string | undefined>;
}
