import { column, controlEntity, storeEntity } from '../../platform/database/index.js';

/** A user can hold one role in several ways at once, and keeps it until the last is gone. */
export const ASSIGNMENT_SOURCES = ['direct', 'mapping', 'provider'] as const;

export type AssignmentSource = (typeof ASSIGNMENT_SOURCES)[number];

export const MAPPING_KINDS = ['group', 'department', 'idpRole', 'attribute'] as const;

export type MappingKind = (typeof MAPPING_KINDS)[number];

export const RoleEntity = storeEntity('roles', ['id'], {
  id: column.uuid(),
  name: column.text(),
  nameKey: column.text(),
  description: column.text().nullable(),
  level: column.integer(),
  permissions: column.text().array(),
  builtIn: column.boolean(),
  /** The template that defines this role, or for a built-in role the one that adds to it. */
  templateId: column.uuid().nullable(),
  /** Those of `permissions` that the template names, which the tenant cannot take away. */
  templatePermissions: column.text().array(),
  /** Those of a built-in role's `permissions` that it holds only because of its template. */
  addedPermissions: column.text().array(),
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
  /** A SCIM path, for the kind `attribute`. */
  attribute: column.text().nullable(),
  attributeKey: column.text(),
  value: column.text(),
  valueKey: column.text(),
  createdAt: column.timestamptz(),
});

export const RoleTemplateEntity = controlEntity('role_templates', ['id'], {
  id: column.uuid(),
  name: column.text(),
  nameKey: column.text(),
  description: column.text().nullable(),
  level: column.integer(),
  permissions: column.text().array(),
  builtIn: column.boolean(),
  createdAt: column.timestamptz(),
});

/** One row, whose version rises with each change of any template. */
export const RoleTemplatesVersionEntity = controlEntity('role_templates_version', ['id'], {
  id: column.boolean(),
  version: column.integer(),
});

export interface Template {
  id: string;
  name: string;
  description: string | null;
  level: number;
  permissions: string[];
}

export interface TemplateSet {
  version: number;
  templates: Template[];
}

/** The templates as the tenant's roles last followed them. */
export const FollowedTemplatesEntity = storeEntity('followed_templates', [], {
  version: column.integer(),
  templates: column.json<Template[]>(),
});
