import { fold } from '../../platform/core/index.js';
import { takeLock } from '../../platform/database/index.js';
import type { TenantDb } from '../../tenancy/tenants/index.js';
import { Refusal } from '../auth-log/index.js';
import { findLinkedUserId, link, listIdentities, type Identity } from '../credentials/index.js';
import {
  attributesFor,
  ENTERPRISE,
  findByExternalId,
  findByNameOrEmail,
  isManaged,
  nameOf,
  readAuthorship,
  resolveLogin,
  type Authorship,
  type User,
} from '../directory/index.js';
import {
  changeUser,
  createUser,
  dropUnprovenPassword,
  hasTombstone,
  setProviderRoles,
  withProfile,
  type Profile,
} from '../provisioning/index.js';
import { lockAccount, readAccount, type Account } from '../roles/index.js';
import { applyGroups, planGroups } from './sign-in-groups.js';

/** What a provider has asserted, whichever protocol carried it. */
export interface Assertion extends Identity, Pick<Profile, 'givenName' | 'familyName'> {
  /** The email, or a login name when the provider sends none. */
  address: string;
  /** Whether the provider's word on the address is good enough to take over the user who has it. */
  addressProven: boolean;
  name?: string | undefined;
  department?: string | undefined;
  manager?: string | undefined;
  /** Null when the provider had too many to send. Unknown is not empty. */
  groups: string[] | null;
  roles: string[];
}

export interface Policy {
  jit: boolean;
  trustRoles: boolean;
}

/** The one step in which SAML, OIDC and JWT sign-ins all end. It gives the user, locked, or throws a `Refusal`. */
export async function provisionJustInTime(db: TenantDb, assertion: Assertion, policy: Policy): Promise<Account> {
  const { connectionId, subject, address, groups } = assertion;
  for (const key of [`${connectionId} ${subject}`, `${db.tenantId} ${fold(address)}`]) {
    takeLock(db, key);
  }
  const linkedId = await findLinkedUserId(db, assertion);
  const knownId = linkedId ?? (await findByFirstAddress(db, assertion, policy));
  const groupPlan = groups && (await planGroups(db, knownId, connectionId, groups));
  const { id } = knownId ? await update(db, knownId, assertion, !linkedId) : await create(db, assertion);
  if (!linkedId) link(db, id, assertion);
  if (groupPlan) await applyGroups(db, id, connectionId, groupPlan);
  await setProviderRoles(db, id, connectionId, assertion.roles, policy.trustRoles);
  return readAccount(db, id);
}

/** Only an identity's first sign-in goes by address. Undefined means that a user is to be made. */
async function findByFirstAddress(db: TenantDb, assertion: Assertion, { jit }: Policy): Promise<string | undefined> {
  const { user, refusal } = await resolveLogin(db, assertion.address);
  const refuse = (reason: string, explanation: string): never => {
    throw new Refusal(reason, { userId: user?.id, explanation });
  };
  if (refusal === 'AMBIGUOUS_ADDRESS')
    refuse(refusal, 'Several active users have this email, and none has it as userName.');
  if (!user) {
    if (await hasTombstone(db, assertion.address, assertion)) refuse('USER_DELETED', 'SCIM has deleted this user.');
    return jit ? undefined : refuse('UNKNOWN_USER', 'No user has this address, and the connection has jit off.');
  }
  if (!assertion.addressProven) {
    refuse(
      'ADDRESS_NOT_VERIFIED',
      'A user has this address, and the provider does not vouch for it. Verify its domain.',
    );
  }
  if ((await listIdentities(db, user.id)).some(({ connectionId }) => connectionId === assertion.connectionId)) {
    refuse(
      'LINKED_TO_ANOTHER',
      'The user with this address has another id at this provider. Unlink them if it is the same person.',
    );
  }
  return user.id;
}

async function create(db: TenantDb, assertion: Assertion): Promise<User> {
  const { address } = assertion;
  const bare = address.includes('@') ? attributesFor(address) : { userName: address, active: true };
  return createUser(db, withProfile(bare, await profileOf(db, assertion)), 'sso');
}

async function update(db: TenantDb, userId: string, assertion: Assertion, linking: boolean): Promise<User> {
  const account = await lockAccount(db, userId);
  if (!account?.attributes.active)
    throw new Refusal('USER_DEACTIVATED', { userId, explanation: 'The user is deactivated.' });
  if (linking) await dropUnprovenPassword(db, account);
  const { address, addressProven } = assertion;
  const movable =
    !linking && addressProven && address.includes('@') && (await findByNameOrEmail(db, address)).length === 0;
  const profile = { ...(await profileOf(db, assertion)), email: movable ? address : undefined };
  const allowed = leftOpen(profile, account, await readAuthorship(db, userId));
  return changeUser(db, account, withProfile(account.attributes, allowed));
}

/** The part of a profile that a sign-in may set: of a managed user, only what the source of truth has not set or removed. */
function leftOpen(profile: Profile, user: User, authorship: Authorship): Profile {
  if (!isManaged(user, authorship)) return profile;
  const { attributes } = user;
  const isOpen = (value: unknown, ...paths: string[]): boolean => {
    const isAmong = (changed: string[]): boolean => changed.some((each) => paths.some((path) => each.startsWith(path)));
    return !isAmong(authorship.bySourceOfTruth) && (!value || isAmong(authorship.byOthers));
  };
  const { name, givenName, familyName, department, managerId } = profile;
  return {
    ...(isOpen(nameOf(attributes), 'name', 'displayName') && { name, givenName, familyName }),
    ...(isOpen(attributes[ENTERPRISE]?.department, `${ENTERPRISE}:department`) && { department }),
    ...(isOpen(attributes[ENTERPRISE]?.manager, `${ENTERPRISE}:manager`) && { managerId }),
  };
}

async function profileOf(db: TenantDb, assertion: Assertion): Promise<Profile> {
  const { givenName, familyName, department, manager, connectionId } = assertion;
  const name = assertion.name ?? (givenName && familyName && `${givenName} ${familyName}`);
  return {
    name,
    givenName,
    familyName,
    department,
    managerId: manager && (await findManager(db, connectionId, manager)),
  };
}

/** Providers name a manager by address or by their own id. One who is not here yet is kept as named. */
async function findManager(db: TenantDb, connectionId: string, named: string): Promise<string> {
  const [{ user }, linkedId, [external]] = await Promise.all([
    resolveLogin(db, named),
    findLinkedUserId(db, { connectionId, subject: named }),
    findByExternalId(db, named),
  ]);
  return user?.id ?? linkedId ?? external?.id ?? named;
}
