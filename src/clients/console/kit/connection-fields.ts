// The fields of a connection that the console and the setup portal share.
import type { Connection, Input } from '../../sdk/index.js';
import type { Field } from './form.js';

export type Idp = NonNullable<NonNullable<Input<'PATCH /sso/connections/:id'>>['idp']>;

/** For a SAML provider that has no metadata. */
export function idpFields(idp?: Connection['idp']): Field<keyof Idp>[] {
  return [
    { name: 'entityId', label: "Provider's entity id", initial: idp?.entityId },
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

export function openIdFields(connection?: Connection): Field<'discoveryUrl' | 'trustEmail'>[] {
  return [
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

/** An emptied field clears the URL. One that is unchanged is left out, so that saving works while the provider is down. */
export function withDiscoveryUrl<Settings extends { discoveryUrl?: string | null | undefined }>(
  { discoveryUrl = null, ...rest }: Settings,
  connection: Connection,
): Omit<Settings, 'discoveryUrl'> {
  return discoveryUrl === (connection.discoveryUrl ?? null) ? rest : { ...rest, discoveryUrl };
}
