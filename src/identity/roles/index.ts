/**
 * Roles, permissions and role mappings (`roles`, `role_assignments`, `permission_grants`, `role_mappings`), and the
 * rules of rank in `rank.ts`.
 *
 * Nobody gives or takes what they do not hold, or changes a user who outranks them. A mapped role lasts as long as its
 * match.
 */
export {
  accountsQuery,
  authorityOf,
  findAccount,
  findAccounts,
  lockAccount,
  lockAuthority,
  readAccount,
  roleNamesOf,
  type Account,
} from './accounts.js';
export { assignmentRoutes } from './assignment-routes.js';
export {
  assignRoles,
  deleteAssignmentsOf,
  giveFirstRole,
  holdersOf,
  listAssignments,
  unassignRoles,
  without,
  type Assignment,
} from './assignments.js';
export { createBuiltInRoles, MEMBER, SUPER_ADMIN, type BuiltInRole } from './built-in.js';
export { MAPPING_KINDS, RoleEntity, type MappingKind } from './entities.js';
export { roleEraser } from './erasure.js';
export { grantPermissions, revokePermissions } from './grants.js';
export {
  deleteMapping,
  insertMapping,
  listMappedRoles,
  listMappings,
  lockMappings,
  readMapping,
  type MappedRole,
  type Mapping,
} from './mappings.js';
export {
  administer,
  lockSubordinate,
  requireGroupGrantable,
  requireLevel,
  requireMatchesGrantable,
  requireMayActAs,
  requireNoneOutranks,
  requireRoleGrantable,
} from './rank.js';
export { findRoles, readRole } from './roles.js';
export { roleRoutes } from './routes.js';
export { showUser, userOutput } from './shapes.js';
