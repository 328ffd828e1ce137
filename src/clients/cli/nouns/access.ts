import type { RoleTemplate, Tenantry } from '../../sdk/index.js';
import { findByIdOrName } from '../lookups.js';
import { asList, asNumber, type Noun, type Option } from '../verb.js';

const TEMPLATE_OPTIONS: Option[] = [
  ['--level <level>', 'from 0 to 100; a built-in role keeps its own', asNumber],
  ['--permission-names <permissions>', 'all of them, separated by commas', asList],
  ['--description <text>', 'what the role is for'],
];

function findTemplate(api: Tenantry, given: string): Promise<RoleTemplate> {
  return findByIdOrName('role template', api.roleTemplates.list.all({ limit: 100 }), 'name', given);
}

export const roleTemplates: Noun = {
  name: 'role-templates',
  description: "your application's roles, which every tenant has",
  verbs: [
    {
      usage: 'list',
      description: 'list role templates',
      columns: ['id', 'name', 'level', 'permissions', 'builtIn'],
      run: ({ api }) => api.roleTemplates.list.all({ limit: 100 }),
    },
    {
      usage: 'create <name>',
      description: 'make a role in every tenant, or add permissions to a built-in one',
      options: TEMPLATE_OPTIONS,
      example: 'editor --level 30 --permission-names projects:read,projects:write',
      run: ({ api, fields }, name) => api.roleTemplates.create(fields({ name })),
    },
    { usage: 'get <template>', description: 'show a template', run: ({ api }, given) => findTemplate(api, given) },
    {
      usage: 'update <template>',
      description: 'change a template, at once in every tenant',
      options: [['--name <name>', 'its new name'], ...TEMPLATE_OPTIONS],
      run: async ({ api, fields }, given) =>
        api.roleTemplates.update((await findTemplate(api, given)).id, fields<object>()),
    },
    {
      usage: 'delete <template>',
      description: 'delete a template and its role; a built-in role only loses what it added',
      async run({ api, confirm }, given) {
        const { id, name } = await findTemplate(api, given);
        await confirm(`Delete the template ${name}? Users in every tenant lose what it gave.`);
        await api.roleTemplates.delete(id);
        return `Deleted ${name}.`;
      },
    },
  ],
};

export const roleMappings: Noun = {
  name: 'role-mappings',
  description: "the rules that give a tenant's users their roles",
  verbs: [
    {
      usage: 'list',
      description: 'list mappings',
      columns: ['id', 'roleId', 'group', 'department', 'idpRole', 'attribute', 'value'],
      run: ({ api }) => api.roleMappings.list.all({ limit: 100 }),
    },
    {
      usage: 'create <role>',
      description: 'give a role for as long as a match holds',
      options: [
        ['--group <name>', 'to the members of this group'],
        ['--department <name>', 'to this department'],
        ['--idp-role <name>', 'to those who have this role at the provider'],
        ['--attribute <path>', 'to those whose attribute at this SCIM path is --value'],
        ['--value <value>', 'what the attribute must be'],
      ],
      example: 'editor --attribute title --value Writer --tenant acme',
      async run({ api, fields }, given) {
        const role = await findByIdOrName('role', api.roles.list.all({ limit: 100 }), 'name', given);
        return api.roleMappings.create(fields({ roleId: role.id }));
      },
    },
    {
      usage: 'delete <id>',
      description: 'delete a mapping',
      async run({ api, confirm }, id) {
        await confirm(`Delete the mapping ${id}? Those who hold its role in no other way lose it.`);
        await api.roleMappings.delete(id);
        return `Deleted ${id}.`;
      },
    },
  ],
};

export const plans: Noun = {
  name: 'plans',
  description: 'what tenants pay, and may do',
  verbs: [
    {
      usage: 'list',
      description: 'list plans, cheapest first',
      columns: ['name', 'priceCents', 'seatsLimit', 'entitlements'],
      async *run({ api }) {
        yield* (await api.plans.list()).data;
      },
    },
    { usage: 'get <plan>', description: 'show a plan', run: ({ api }, plan) => api.plans.get(plan) },
    {
      usage: 'update <plan>',
      description: 'change a plan, at once for all who are on it',
      options: [['--entitlements <names>', 'all of them, separated by commas', asList]],
      example: 'growth --entitlements audit-log,sso',
      run: ({ api, fields }, plan) => api.plans.update(plan, fields<object>()),
    },
  ],
};
