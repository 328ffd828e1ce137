// An email may be a mailbox that several people share. These rules say what a sign-in's login names add to it. A first
// sign-in and a SCIM create both go by them, so that it does not matter which comes first.
import { fold } from '../../platform/core/index.js';
import type { UserAttributes } from '../directory/index.js';

/** Beside a vouched email that the user has, such a login name needs no vouching of its own. */
export function isCalledBy({ userName, externalId = '' }: UserAttributes, logins: string[], email: string): boolean {
  const names = [userName, externalId].map(fold);
  return logins.some((login) => login !== email && names.includes(login));
}

/** Two login names of one domain are two people. `known` has the user's login names, and all of their other names. */
export function isColleagueOf(known: { logins: string[]; names: string[] }, logins: string[], email: string): boolean {
  const domains = domainsOf(known.logins, email);
  const sameDomain = logins.filter((login) => domains.some((domain) => login.endsWith(domain)));
  return sameDomain.length > 0 && !sameDomain.some((login) => [...known.logins, ...known.names].includes(login));
}

/** Whether a sign-in's login name could show it to be a colleague of the user who has these. */
export function hasLoginBesideEmail(logins: string[], email: string): boolean {
  return domainsOf(logins, email).length > 0;
}

function domainsOf(logins: string[], email: string): string[] {
  return logins
    .filter((login) => login !== email && login.includes('@'))
    .map((login) => login.slice(login.lastIndexOf('@')));
}
