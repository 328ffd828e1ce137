/**
 * Roles, permissions and role mappings (`roles`, `role_assignments`, `permission_grants`, `role_mappings`), the
 * rules of rank in `rank.ts`, and role templates (`role_templates` in the control plane, `followed_templates` in a store).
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
  listHolders,
  unassignRoles,
  without,
  type Assignment,
} from './assignments.js';
export { matchableValues } from './attribute-matches.js';
export { createBuiltInRoles, MEMBER, SUPER_ADMIN, type BuiltInRole } from './built-in.js';
export { MAPPING_KINDS, RoleEntity, RoleMappingEntity, type MappingKind, type TemplateSet } from './entities.js';
export { roleEraser } from './erasure.js';
export { grantPermissions, revokePermissions } from './grants.js';
export {
  deleteMapping,
  findMappings,
  insertMapping,
  listMappedRoles,
  listProviderRoles,
  listMappings,
  lockMappings,
  readMapping,
  type MappedRole,
  type Mapping,
} from './mappings.js';
export {
  administer,
  lockSubordinate,
  requireAttributesGrantable,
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
export { TemplateCache } from './template-cache.js';
export { FOLLOW_TEMPLATES_JOB, roleTemplateRoutes } from './template-routes.js';
export { followTemplates, readFollowedVersion } from './templated-roles.js';
