import type { Assertion } from '../../identity/people/index.js';
import { fold, type JsonObject } from '../../platform/core/index.js';
import type { Asserted } from './attributes.js';

// A name leads to an existing user only when the provider vouches for it. At many OpenID providers people choose their
// own email and `preferred_username`, and could otherwise name a colleague's.

interface Trust {
  trustEmail: boolean;
  isVerifiedDomain(email: string): Promise<boolean>;
}

/** A SAML provider is the customer's own directory, which vouches for every name. */
export function vouchedBySaml(asserted: Asserted): Promise<Assertion> {
  return withVouching(asserted, false, async () => true);
}

/** The customer's own system has signed a JWT, so it vouches for every name unless it says otherwise. */
export function vouchedByJwt(
  asserted: Asserted,
  claims: JsonObject,
  { trustEmail, isVerifiedDomain }: Trust,
): Promise<Assertion> {
  const disclaimed = emailVerifiedIn(claims) === false;
  return withVouching(
    asserted,
    disclaimed,
    async (name) => !disclaimed || (trustEmail && name.includes('@') && isVerifiedDomain(name)),
  );
}

/** `email_verified` speaks of `email` alone (OpenID Connect Core, 5.1). Any other name needs a verified domain. */
export function vouchedByOidc(
  asserted: Asserted,
  claims: JsonObject,
  { trustEmail, isVerifiedDomain }: Trust,
): Promise<Assertion> {
  const emailVerified = emailVerifiedIn(claims);
  return withVouching(asserted, emailVerified === false, async (name) => {
    if (emailVerified === false && !trustEmail) return false;
    if (emailVerified && typeof claims.email === 'string' && fold(claims.email) === fold(name)) return true;
    return name.includes('@') && isVerifiedDomain(name);
  });
}

/** Undefined when the provider does not say. Entra says nothing, or says it as text. */
function emailVerifiedIn({ email_verified: flag }: JsonObject): boolean | undefined {
  if (flag === undefined || flag === null) return undefined;
  return flag === true || (typeof flag === 'string' && fold(flag) === 'true');
}

async function withVouching(
  asserted: Asserted,
  disclaimed: boolean,
  vouchesFor: (name: string) => Promise<boolean>,
): Promise<Assertion> {
  const loginNames = await Promise.all(
    asserted.loginNames.map(async (name) => ({ name, vouched: await vouchesFor(name) })),
  );
  return { ...asserted, loginNames, disclaimed, addressProven: await vouchesFor(asserted.address) };
}
