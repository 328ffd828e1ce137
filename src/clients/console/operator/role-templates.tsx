import type { ReactNode } from 'react';
import type { RoleTemplate } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import type { Field } from '../kit/form.js';
import { Card, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Tags, WithNote } from '../kit/values.js';
import { permissionsOf } from '../tenant/roles.js';

interface Values {
  name: string;
  level: number;
  permissionNames?: string[];
}

const fieldsOf = (template?: RoleTemplate): Field<keyof Values>[] => [
  { name: 'name', label: 'Name', initial: template?.name, about: "A built-in role's name adds to that role." },
  {
    name: 'level',
    label: 'Level',
    kind: 'number',
    initial: template?.level ?? 30,
    about: 'A member has 20 and an admin 80. A built-in role keeps its own.',
  },
  permissionsOf(template),
];

export function RoleTemplatesPage(): ReactNode {
  const { roleTemplates } = useScope().api;
  const create = (
    <Action
      label="Create template"
      appearance="main"
      title="New role template"
      fields={fieldsOf()}
      run={(values: Values) => roleTemplates.create(values)}
      done="The template is made"
    />
  );
  return (
    <Page
      title="Role templates"
      about="Your application's roles. Every tenant has them, and a change counts at once in all."
      actions={create}
    >
      <Card>
        <List
          label="Role templates"
          load={roleTemplates.list}
          empty="No template yet. Make one, and every tenant can assign and map its role."
          columns={{
            Role: ({ name, description, builtIn }) => (
              <WithNote note={builtIn ? 'Adds to the built-in role' : description}>{name}</WithNote>
            ),
            Level: ({ level }) => level,
            Permissions: ({ permissions }) => <Tags of={permissions} />,
          }}
          actions={(template) => (
            <>
              <Action
                label="Edit"
                submit="Save"
                appearance="row"
                title={`Edit ${template.name}`}
                fields={fieldsOf(template)}
                run={({ permissionNames = [], ...values }: Values) =>
                  roleTemplates.update(template.id, { ...values, permissionNames })
                }
                done="Saved"
              />
              <Action
                label="Delete"
                appearance="row"
                danger
                title={`Delete the template ${template.name}?`}
                text={
                  template.builtIn
                    ? 'In every tenant, the role loses the permissions that this added.'
                    : 'In every tenant, the role goes, with its assignments and mappings.'
                }
                run={() => roleTemplates.delete(template.id)}
                done="Deleted"
              />
            </>
          )}
        />
      </Card>
    </Page>
  );
}
