import SCIMMY from 'scimmy';

export const ENTERPRISE = 'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User';

export type EntryType = 'User' | 'Group';

export interface Attribute {
  name: string;
  /** `free` is whatever a customer's own extension holds: no schema says what it is. */
  type: 'string' | 'reference' | 'binary' | 'boolean' | 'dateTime' | 'complex' | 'free';
  multiValued: boolean;
  caseExact: boolean;
  readOnly: boolean;
  /** By lower-case name. */
  children: Map<string, Attribute>;
}

export interface ResourceType {
  name: EntryType;
  endpoint: string;
  schema: string;
  /** The one attribute that is required, and unique in a tenant. */
  nameAttribute: 'userName' | 'displayName';
  /** The attribute that lists memberships, which are stored apart from the rest. */
  linkAttribute: 'groups' | 'members';
  /** By lower-case name. An announced extension is a complex attribute named by its URN. */
  attributes: Map<string, Attribute>;
}

interface AttributeDescription {
  name: string;
  type: Attribute['type'];
  multiValued?: boolean;
  caseExact?: boolean;
  mutability?: string;
  uniqueness?: string;
  subAttributes?: AttributeDescription[];
}

export interface SchemaDescription {
  id: string;
  attributes: AttributeDescription[];
}

/** One of the RFC's schemas, with the places where Tenantry behaves otherwise put right. */
function described(
  schema: { describe(): unknown },
  amendments: Record<string, Partial<AttributeDescription>>,
): SchemaDescription {
  const description = JSON.parse(JSON.stringify(schema.describe())) as SchemaDescription;
  for (const attribute of description.attributes) {
    Object.assign(attribute, amendments[attribute.name]);
    for (const child of attribute.subAttributes ?? [])
      Object.assign(child, amendments[`${attribute.name}.${child.name}`]);
  }
  return description;
}

const userSchema = described(SCIMMY.Schemas.User.definition, {});
const groupSchema = described(SCIMMY.Schemas.Group.definition, {
  displayName: { uniqueness: 'server' },
  'members.display': { mutability: 'readOnly' },
});
const enterpriseSchema = described(SCIMMY.Schemas.EnterpriseUser.definition, {
  'manager.displayName': { mutability: 'readWrite' },
});

export const SCHEMAS = [userSchema, groupSchema, enterpriseSchema];

/** RFC 7643, 3.1: every resource has these, and no schema lists them. */
const COMMON: AttributeDescription[] = [
  { name: 'schemas', type: 'reference', multiValued: true, mutability: 'readOnly' },
  { name: 'id', type: 'string', caseExact: true, mutability: 'readOnly' },
  { name: 'externalId', type: 'string', caseExact: true },
  {
    name: 'meta',
    type: 'complex',
    mutability: 'readOnly',
    subAttributes: [
      { name: 'resourceType', type: 'string' },
      { name: 'created', type: 'dateTime' },
      { name: 'lastModified', type: 'dateTime' },
      { name: 'location', type: 'reference' },
      { name: 'version', type: 'string' },
    ],
  },
];

function byName(descriptions: AttributeDescription[] = []): Map<string, Attribute> {
  return new Map(
    descriptions.map(({ name, type, multiValued = false, caseExact = false, mutability, subAttributes }) => [
      name.toLowerCase(),
      { name, type, multiValued, caseExact, readOnly: mutability === 'readOnly', children: byName(subAttributes) },
    ]),
  );
}

export const USER: ResourceType = {
  name: 'User',
  endpoint: '/Users',
  schema: userSchema.id,
  nameAttribute: 'userName',
  linkAttribute: 'groups',
  attributes: byName([
    ...COMMON,
    ...userSchema.attributes,
    { name: ENTERPRISE, type: 'complex', subAttributes: enterpriseSchema.attributes },
  ]),
};

export const GROUP: ResourceType = {
  name: 'Group',
  endpoint: '/Groups',
  schema: groupSchema.id,
  nameAttribute: 'displayName',
  linkAttribute: 'members',
  attributes: byName([...COMMON, ...groupSchema.attributes]),
};

export const RESOURCE_TYPES = { User: USER, Group: GROUP };

const NO_CHILDREN = new Map<string, Attribute>();

export function freeAttribute(name: string): Attribute {
  return { name, type: 'free', multiValued: false, caseExact: false, readOnly: false, children: NO_CHILDREN };
}

export function childOf(parent: Attribute, name: string): Attribute | undefined {
  if (parent.type !== 'free') return parent.children.get(name.trim().toLowerCase());
  return name === '__proto__' ? undefined : freeAttribute(name);
}

/** In a customer's own list of plain values, `value` names the item itself. */
export function namesItem({ type, name }: Attribute): boolean {
  return type === 'free' && name.toLowerCase() === 'value';
}
