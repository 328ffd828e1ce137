import {
  asNames,
  Describer,
  MatchingRows,
  type Description,
  type PersonName,
  type Planes,
} from '../../platform/erasure/index.js';
import { TENANT_PERMISSIONS } from '../../tenancy/api-auth/index.js';
import { EVENT_TYPES } from '../../tenancy/events/index.js';
import type { Tenant } from '../../tenancy/tenants/index.js';
import { SignInNameEntity } from '../credentials/index.js';
import {
  ENTERPRISE,
  FormerNameEntity,
  GroupEntity,
  namesIn,
  UserEntity,
  type UserAttributes,
} from '../directory/index.js';
import { ArchiveEntity, DeletedUserEntity } from '../provisioning/index.js';
import { RoleEntity } from '../roles/index.js';

/** Tenantry's own messages and values use these, beside the words of event types and permissions. */
const OWN_WORDS = `
  tenantry erased redacted alert warning critical info password link email mail name login saml oidc jwt sso api true false
  null work home primary default direct mapping provider system anonymous platform secret token brake review replace merge
  block grant hello welcome reset accept the and has left you your new host value add remove`;

/** Describes the person, with what tells them from everyone else whom the tenant has or had. */
export async function describePerson(
  planes: Planes,
  tenant: Tenant,
  userIds: string[],
  names: PersonName[],
): Promise<Description> {
  const describer = new Describer(userIds, names);
  const { pattern } = describer;
  const noteNames = (userId: string, theirs: PersonName[]): void => {
    if (!userIds.includes(userId)) describer.noteOtherPerson(theirs);
  };
  const noteUser = (userId: string, attributes: UserAttributes): void => {
    const { givenName, familyName } = attributes.name ?? {};
    const fullNames = givenName && familyName ? [`${givenName} ${familyName}`, `${familyName}, ${givenName}`] : [];
    noteNames(userId, [...namesIn(attributes), ...asNames('personal', fullNames)]);
    if (!userIds.includes(userId)) describer.noteCommonWords(attributes[ENTERPRISE]?.department ?? '');
  };

  describer.noteCommonWords([OWN_WORDS, ...EVENT_TYPES, ...TENANT_PERMISSIONS, tenant.name, tenant.code].join(' '));
  await new MatchingRows(planes, RoleEntity, { columns: ['name'] }, pattern).read(({ name }) =>
    describer.noteCommonWords(name),
  );
  await new MatchingRows(planes, GroupEntity, { columns: ['display'] }, pattern).read(({ display }) =>
    describer.noteCommonWords(display),
  );
  await new MatchingRows(planes, UserEntity, { columns: ['id', 'attributes'] }, pattern).read(({ id, attributes }) =>
    noteUser(id, attributes),
  );
  await new MatchingRows(planes, FormerNameEntity, { columns: ['userId', 'kind', 'name'] }, pattern).read((former) =>
    noteNames(former.userId, [former]),
  );
  await new MatchingRows(planes, SignInNameEntity, { columns: ['userId', 'name'] }, pattern).read(({ userId, name }) =>
    noteNames(userId, [{ kind: 'login', name }]),
  );
  await new MatchingRows(planes, ArchiveEntity, { columns: ['userId', 'user'] }, pattern).read(({ userId, user }) =>
    noteUser(userId, user.attributes as UserAttributes),
  );
  await new MatchingRows(planes, DeletedUserEntity, { columns: ['id', 'names'] }, pattern).read(
    ({ id, names: theirs }) => noteNames(id, theirs ?? []),
  );
  return describer.description;
}
