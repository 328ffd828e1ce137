import type { ReactNode } from 'react';
import type { Role, RoleMapping } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { useRead } from '../kit/data.js';
import type { Field } from '../kit/form.js';
import { Card, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Tags, WithNote } from '../kit/values.js';

const MATCHES = { group: 'Group', department: 'Department', idpRole: "Provider's role", attribute: 'Attribute' };
type Match = keyof typeof MATCHES;

/** Lowest first, so that the default choice is the harmless one. */
export function useRoleOptions(): { options: { value: string; label: string }[]; isPending: boolean } {
  const { api, can } = useScope();
  const { data = [], isPending } = useRead(['roles'], async () => {
    const roles: Role[] = [];
    if (can('roles:read')) for await (const role of api.roles.list.all({ limit: 100 })) roles.push(role);
    return roles.sort((first, second) => first.level - second.level);
  });
  return { options: data.map(({ id, name }) => ({ value: id, label: name })), isPending };
}

const isTemplated = ({ templateId, builtIn }: Role): boolean => templateId !== null && !builtIn;

export const permissionsOf = (role?: Pick<Role, 'permissions'>): Field<'permissionNames'> => ({
  name: 'permissionNames',
  label: 'Permissions',
  kind: 'long-list',
  optional: true,
  initial: role?.permissions.join(', '),
  about: "Each as resource:verb. Your application's own names are welcome.",
});

export function RolesPage(): ReactNode {
  const { roles } = useScope().api;
  const create = (
    <Action
      label="Create role"
      appearance="main"
      needs="roles:create"
      title="New role"
      fields={[
        { name: 'name', label: 'Name' },
        {
          name: 'level',
          label: 'Level',
          kind: 'number',
          initial: 30,
          about: 'Up to your own. A member has 20 and an admin 80.',
        },
        permissionsOf(),
      ]}
      run={roles.create}
      done="The role is made"
    />
  );
  return (
    <Page
      title="Roles"
      about="Nobody can give a role above their own level, or a permission that they lack."
      actions={create}
    >
      <Card>
        <List
          label="Roles"
          load={roles.list}
          empty="There are no roles."
          columns={{
            Role: (role) => (
              <WithNote note={role.description ?? (isTemplated(role) && 'Defined by the application')}>
                {role.name}
              </WithNote>
            ),
            Level: ({ level }) => level,
            Permissions: ({ permissions }) => <Tags of={permissions} />,
          }}
          actions={(role) => (
            <>
              {role.name !== 'super_admin' && !isTemplated(role) && (
                <Action
                  label="Edit"
                  submit="Save"
                  appearance="row"
                  needs="roles:update"
                  title={`Edit ${role.name}`}
                  fields={[permissionsOf(role)]}
                  run={({ permissionNames = [] }: { permissionNames?: string[] }) =>
                    roles.update(role.id, { permissionNames })
                  }
                  done="Saved"
                />
              )}
              {!role.builtIn && !isTemplated(role) && (
                <Action
                  label="Delete"
                  appearance="row"
                  danger
                  needs="roles:delete"
                  title={`Delete the role ${role.name}?`}
                  text="Everyone who holds it loses it."
                  run={() => roles.delete(role.id)}
                  done="Deleted"
                />
              )}
            </>
          )}
        />
      </Card>
      <Mappings />
    </Page>
  );
}

function Mappings(): ReactNode {
  const { roleMappings } = useScope().api;
  const { options, isPending } = useRoleOptions();
  const matchOf = (mapping: RoleMapping): Match =>
    (Object.keys(MATCHES) as Match[]).find((match) => mapping[match] !== null) ?? 'group';
  const valueOf = (mapping: RoleMapping): string | null => mapping.value ?? mapping[matchOf(mapping)];
  const roleOf = ({ roleId }: RoleMapping): string | undefined => options.find(({ value }) => value === roleId)?.label;
  const create = (
    <Action
      label="Add mapping"
      waiting={isPending}
      needs="roles:update"
      title="New mapping"
      fields={[
        {
          name: 'match',
          label: 'Match by',
          options: Object.entries(MATCHES).map(([value, label]) => ({ value, label })),
        },
        {
          name: 'attribute',
          label: 'Which attribute',
          about: 'Its SCIM name or path, such as title or costCenter.',
          onlyIf: { match: 'attribute' },
        },
        {
          name: 'value',
          label: 'Value to match',
          about: "The group's, department's or role's name, or the attribute's value.",
        },
        { name: 'roleId', label: 'Role to give', options },
      ]}
      run={({
        match,
        value,
        attribute = '',
        roleId,
      }: {
        match: Match;
        value: string;
        attribute?: string;
        roleId: string;
      }) => roleMappings.create(match === 'attribute' ? { roleId, attribute, value } : { roleId, [match]: value })}
      done="The mapping is added"
    />
  );
  return (
    <Card title="Mappings" about="A role is held for as long as the match holds." actions={create}>
      <List
        label="Mappings"
        load={roleMappings.list}
        empty="No mapping yet. Add one, and the provider decides who holds a role."
        columns={{
          'Match by': (mapping) => mapping.attribute ?? MATCHES[matchOf(mapping)],
          Name: valueOf,
          Gives: roleOf,
        }}
        actions={(mapping) => (
          <Action
            label="Remove"
            appearance="row"
            danger
            needs="roles:update"
            title={`Remove the mapping of ${valueOf(mapping)}?`}
            text={`Those who hold ${roleOf(mapping)} through it lose the role.`}
            run={() => roleMappings.delete(mapping.id)}
            done="Removed"
          />
        )}
      />
    </Card>
  );
}
