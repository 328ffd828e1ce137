export { archiveRoutes } from './archive-routes.js';
export { expireArchives } from './archives.js';
export { groupRoutes } from './group-routes.js';
export {
  changeGroup,
  createGroup,
  deleteGroup,
  lockGroupForDeletion,
  membership,
  moveMembers,
  noMemberChange,
  settleMoves,
  type GroupOutcome,
  type MemberChange,
} from './groups.js';
export { joiningRoutes } from './joining-routes.js';
export { listOrigins, noteSignIn } from './membership-origins.js';
export { withProfile, type Profile } from './profile.js';
export { dropUnprovenPassword } from './takeover.js';
export { newTenantRoutes, provisionTenant } from './tenant-routes.js';
export { hasTombstone } from './tombstones.js';
export { userRoutes } from './user-routes.js';
export { changeUser, createUser, deleteUser, lockUserForDeletion } from './users.js';
