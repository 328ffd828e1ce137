// The fields of a connection that the console and the setup portal share.
import type { Connection, Input } from '../../sdk/index.js';
import type { Field } from './form.js';

export type Idp = NonNullable<NonNullable<Input<'PATCH /sso/connections/:id'>>['idp']>;

const UNLINKS = 'Changing it unlinks everyone who has signed in.';

/** For a SAML provider that has no metadata. */
export function idpFields(idp?: Connection['idp']): Field<keyof Idp>[] {
  return [
    { name: 'entityId', label: "Provider's entity id", initial: idp?.entityId, ...(idp && { about: UNLINKS }) },
    { name: 'ssoUrl', label: 'Sign-on URL', initial: idp?.ssoUrl },
    { name: 'binding', label: 'Send requests by', options: ['redirect', 'post'], initial: idp?.binding },
    {
      name: 'certificates',
      label: 'Signing certificates',
      kind: 'area',
      about: 'Paste one or several, as PEM or base64.',
      initial: idp?.certificates.join('\n\n'),
    },
  ];
}

export function openIdFields(
  connection?: Connection,
): Field<'issuer' | 'clientId' | 'clientSecret' | 'discoveryUrl' | 'trustEmail'>[] {
  return [
    {
      name: 'issuer',
      label: 'Issuer',
      optional: true,
      about: connection ? UNLINKS : 'Needed unless you give a discovery URL.',
      initial: connection?.issuer,
    },
    { name: 'clientId', label: 'Client id', initial: connection?.clientId },
    { name: 'clientSecret', label: 'Client secret', kind: 'secret', optional: Boolean(connection) },
    {
      name: 'discoveryUrl',
      label: 'Discovery URL',
      optional: true,
      about: 'For Azure B2C, or an Entra application with keys of its own.',
      initial: connection?.discoveryUrl,
    },
    {
      name: 'trustEmail',
      label: 'Trust emails in verified domains',
      kind: 'switch',
      about: 'Even when the provider calls them unverified. Only if people cannot choose their own.',
      initial: connection?.trustEmail,
    },
  ];
}

/** An emptied discovery URL is cleared. What is unchanged is left out, so that saving works while the provider is down. */
export function withoutUnchanged<
  Settings extends { issuer?: string | undefined; discoveryUrl?: string | null | undefined },
>(
  { issuer, discoveryUrl = null, ...rest }: Settings,
  connection: Connection,
): Omit<Settings, 'issuer' | 'discoveryUrl'> {
  return {
    ...rest,
    ...(issuer && issuer !== connection.issuer && { issuer }),
    ...(discoveryUrl !== (connection.discoveryUrl ?? null) && { discoveryUrl }),
  };
}
