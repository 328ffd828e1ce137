import { column, storeEntity } from '../../platform/database/index.js';

/** A user can hold one role in several ways at once, and keeps it until the last is gone. */
export const ASSIGNMENT_SOURCES = ['direct', 'mapping', 'provider'] as const;

export type AssignmentSource = (typeof ASSIGNMENT_SOURCES)[number];

export const MAPPING_KINDS = ['group', 'department', 'idpRole'] as const;

export type MappingKind = (typeof MAPPING_KINDS)[number];

export const RoleEntity = storeEntity('roles', ['id'], {
  id: column.uuid(),
  name: column.text(),
  nameKey: column.text(),
  description: column.text().nullable(),
  level: column.integer(),
  permissions: column.text().array(),
  builtIn: column.boolean(),
  createdAt: column.timestamptz(),
});

export const RoleAssignmentEntity = storeEntity('role_assignments', ['userId', 'roleId', 'via'], {
  userId: column.uuid(),
  roleId: column.uuid(),
  via: column.text<AssignmentSource>(),
});

export const PermissionGrantEntity = storeEntity('permission_grants', ['userId', 'permission'], {
  userId: column.uuid(),
  permission: column.text(),
});

export const RoleMappingEntity = storeEntity('role_mappings', ['id'], {
  id: column.uuid(),
  roleId: column.uuid(),
  kind: column.text<MappingKind>(),
  value: column.text(),
  valueKey: column.text(),
  createdAt: column.timestamptz(),
});
