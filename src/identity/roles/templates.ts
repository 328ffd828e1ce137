import sql, { type Sql } from 'sql-template-tag';
import { AppError, fold, notFound } from '../../platform/core/index.js';
import { columnsOf, type ControlDb, type RowOf } from '../../platform/database/index.js';
import { RoleTemplateEntity, RoleTemplatesVersionEntity, type TemplateSet } from './entities.js';

/** Each tenant keeps a copy of them all. */
const MAX_TEMPLATES = 200;

const COLUMNS = columnsOf(RoleTemplateEntity, [
  'id',
  'name',
  'description',
  'level',
  'permissions',
  'builtIn',
  'createdAt',
]);
const VERSION = columnsOf(RoleTemplatesVersionEntity, ['version']);

export type RoleTemplate = RowOf<typeof COLUMNS>;

export function findTemplates(db: ControlDb, where: Sql): Promise<RoleTemplate[]> {
  return db.query(sql`SELECT ${COLUMNS} FROM tenantry.role_templates WHERE ${where}`);
}

export async function readTemplate(db: ControlDb, id: string): Promise<RoleTemplate> {
  const [template] = await findTemplates(db, sql`id = ${id}`);
  if (!template) throw notFound('role template');
  return template;
}

/** All templates, or `known` if they have not changed. One statement reads them with their version, so the two agree. */
export async function readTemplateSet(db: ControlDb, known: TemplateSet): Promise<TemplateSet> {
  const [changed] = await db.query(sql`
    SELECT ${VERSION.with<Pick<TemplateSet, 'templates'>>({
      templates: sql`(
        SELECT coalesce(json_agg(template ORDER BY id), '[]')
        FROM (SELECT id, name, description, level, permissions FROM tenantry.role_templates) template)`,
    })}
    FROM tenantry.role_templates_version WHERE version <> ${known.version}`);
  return changed ?? known;
}

/** Call first in any change of a template. The row's lock makes such changes run one at a time. */
export async function raiseTemplatesVersion(db: ControlDb): Promise<void> {
  await db.query(sql`UPDATE tenantry.role_templates_version SET version = version + 1`);
}

export async function requireRoomForTemplate(db: ControlDb): Promise<void> {
  const full = await db.query(sql`SELECT FROM tenantry.role_templates OFFSET ${MAX_TEMPLATES - 1} LIMIT 1`);
  if (full.length > 0) throw new AppError('INVALID_STATE', `There can be at most ${MAX_TEMPLATES} role templates.`);
}

export async function storeTemplate(db: ControlDb, template: RoleTemplate): Promise<void> {
  const { id, name, description, level, permissions, builtIn, createdAt } = template;
  await db.query(
    sql`
      INSERT INTO tenantry.role_templates (id, name, name_key, description, level, permissions, built_in, created_at)
      VALUES (${id}, ${name}, ${fold(name)}, ${description}, ${level}, ${permissions}, ${builtIn}, ${createdAt})
      ON CONFLICT (id) DO UPDATE
      SET name = excluded.name, name_key = excluded.name_key, description = excluded.description, level = excluded.level,
          permissions = excluded.permissions`,
    { onDuplicate: () => new AppError('CONFLICT', `Another role template has the name "${name}".`) },
  );
}

export async function deleteTemplate(db: ControlDb, id: string): Promise<void> {
  await db.query(sql`DELETE FROM tenantry.role_templates WHERE id = ${id}`);
}
