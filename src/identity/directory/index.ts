/**
 * Stores and searches users, groups and memberships (`users`, `user_emails`, `groups`, `memberships`), and says what a
 * source of truth is.
 *
 * Attributes are kept in canonical SCIM form. This module applies no rule and records no event: changes go through
 * `provisioning`.
 */
export { changedPaths, ENTRY_COLUMNS, extensionsIn, type EntryType } from './entry.js';
export {
  deleteGroupRow,
  findGroups,
  findGroupsCalled,
  insertGroup,
  listGroups,
  lockGroup,
  lockGroups,
  touchGroups,
  writeGroup,
  type CountedGroup,
  type Group,
  type GroupAttributes,
} from './groups.js';
export {
  addMembers,
  groupsAbove,
  holdsItself,
  idsWithin,
  joinGroups,
  leaveAllGroups,
  leaveSomeGroups,
  listGroupsOf,
  listMemberIds,
  listMembers,
  lockGroupsOf,
  pageMembers,
  removeMembers,
  resolveMembers,
  type Link,
  type Member,
} from './memberships.js';
export { asFound, isSmall, readEntry, searchable, type Found, type FoundEntry, type Search } from './search.js';
export { Searcher } from './searcher.js';
export {
  IS_MANAGED,
  isManaged,
  isSourceOfTruth,
  readAuthorship,
  type Authorship,
  type Source,
} from './source-of-truth.js';
export { attributesFor, emailOf, ENTERPRISE, nameOf, type User, type UserAttributes } from './user.js';
export {
  countActiveUsers,
  deleteUserRow,
  findByNameOrEmail,
  findByExternalId,
  insertUser,
  lockActive,
  lockUser,
  resolveLogin,
  writeUser,
} from './users.js';
