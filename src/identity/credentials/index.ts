/**
 * What a user can prove themselves with: passwords, mailed links, personal keys, confirmed emails and links to a
 * provider's ids (`passwords`, `password_links`, `personal_keys`, `confirmed_addresses`, `identities`,
 * `sign_in_names`), and the level of the admin who may hold one of them (`ceilings`).
 *
 * Only hashes of secrets are stored. Whatever makes a credential locks the user's row first, so none can appear after
 * their access has ended.
 */
export { isSetFromBelow, liftCeilings, listCeilings, lockToActAs, setCeilings } from './ceilings.js';
export {
  confirmEmail,
  foldedEmailOf,
  forgetConfirmedEmail,
  hasConfirmedEmail,
  hasVerifiedEmail,
} from './confirmed-emails.js';
export { SignInNameEntity, type CeilingSubject, type EmailVerifier } from './entities.js';
export { credentialErasers } from './erasure.js';
export {
  findLinkedUserId,
  link,
  listIdentities,
  moveLinks,
  unlinkEveryone,
  unlinkUser,
  type Identity,
} from './identities.js';
export { findOpenInvitations, passInvitationsOn, readInvitation, revokeInvitationsFrom } from './invitations.js';
export { delegationReader, personalKeyAuthenticator } from './key-holders.js';
export { enqueueReset, resetJob, writeLinkMail } from './link-mail.js';
export { deleteLinks, deleteLinksOf, expireLinks, LINKS, type Purpose } from './links.js';
export { requireMayTakeMailedPassword, requireNotOfProvider } from './mailed-passwords.js';
export { mayUsePassword } from './password-changes.js';
export { PasswordChecks } from './password-checks.js';
export { describePolicy, passwordField, requireStrongPassword } from './password-policy.js';
export { passwordRoutes, resetRequester, type RequestReset } from './password-routes.js';
export { deletePassword, hashPassword, readPassword, storePassword, type StoredPassword } from './passwords.js';
export { personalKeyRoutes } from './personal-key-routes.js';
export {
  createPersonalKey,
  delegationOf,
  deleteAllPersonalKeys,
  deleteKeysOf,
  findPersonalKeys,
  PERSONAL_KEY,
} from './personal-keys.js';
export { ProviderPasswords } from './provider-passwords.js';
export { inspectLink, redeemLink, type PresentedLink } from './redeem-link.js';
export {
  findSignInNames,
  listSignInNames,
  storeSignInNames,
  type SignInName,
  type StoredSignInName,
} from './sign-in-names.js';
export { networkOf, Throttle } from './throttle.js';
