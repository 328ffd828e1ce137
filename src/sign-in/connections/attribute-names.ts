const WS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/';

const MS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/';

const ID = 'http://schemas.microsoft.com/identity/claims/';

/** The names under which providers send each thing, in the order in which they are tried. */
export const ATTRIBUTE_NAMES = {
  email: ['email', 'mail', 'User.email', `${WS}emailaddress`, 'urn:oid:0.9.2342.19200300.100.1.3'],
  givenName: ['firstName', 'givenName', 'given_name', 'User.FirstName', `${WS}givenname`, 'urn:oid:2.5.4.42'],
  familyName: ['lastName', 'sn', 'family_name', 'User.LastName', `${WS}surname`, 'urn:oid:2.5.4.4'],
  name: ['name', 'displayName', `${ID}displayname`, 'urn:oid:2.16.840.1.113730.3.1.241'],
  groups: [
    'groups',
    'memberOf',
    `${MS}groups`,
    'http://schemas.xmlsoap.org/claims/Group',
    'urn:oid:1.3.6.1.4.1.5923.1.5.1.1',
  ],
  roles: ['roles', 'Role', `${MS}role`],
  department: ['department', 'urn:oid:2.5.4.11'],
  manager: ['manager', 'urn:oid:0.9.2342.19200300.100.1.10'],
  id: [`${ID}objectidentifier`],
};

export type Mappable = keyof typeof ATTRIBUTE_NAMES;

export const MAPPABLE = Object.keys(ATTRIBUTE_NAMES) as [Mappable, ...Mappable[]];

export type AttributeMapping = Partial<Record<Mappable, string>>;
