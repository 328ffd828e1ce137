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
    { ...asserted, ...adviceFor(disclaimed, trustEmail) },
    disclaimed,
    async (name) => !disclaimed || (trustEmail && name.includes('@') && isVerifiedDomain(name)),
  );
}

/** `email_verified` speaks of `email` alone (OpenID Connect Core, 5.1). Any other name needs a verified domain. */
export async function vouchedByOidc(
  asserted: Asserted,
  claims: JsonObject,
  { trustEmail, isVerifiedDomain }: Trust,
): Promise<Assertion> {
  const emailVerified = emailVerifiedIn(claims);
  const disclaimed = emailVerified === false;
  // Userinfo might have said false, so its failure must not turn a refusal into a link.
  const isUnknown = emailVerified === undefined && asserted.unread !== undefined;
  const isWithheld = isUnknown && !trustEmail;
  const assertion = await withVouching(
    { ...asserted, ...adviceFor(disclaimed, trustEmail) },
    disclaimed || isWithheld,
    async (name) => {
      if (isWithheld || (disclaimed && !trustEmail)) return false;
      if (emailVerified && typeof claims.email === 'string' && fold(claims.email) === fold(name)) return true;
      return name.includes('@') && isVerifiedDomain(name);
    },
  );
  if (!isWithheld) return assertion;
  return { ...assertion, unvouchedAdvice: 'Its userinfo failed, which would have said email_verified. Try again.' };
}

function adviceFor(disclaimed: boolean, trustEmail: boolean): Pick<Assertion, 'unvouchedAdvice'> {
  if (!disclaimed) return {};
  const remedy = trustEmail
    ? 'trustEmail holds only in verified domains, so verify its domain'
    : "If people cannot choose their own email there, verify its domain and set the connection's trustEmail";
  return {
    unvouchedAdvice: `It says email_verified: false. ${remedy}. Or provision the user with the provider's id as externalId.`,
  };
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
