import { LRUCache } from 'lru-cache';
import * as openid from 'openid-client';
import type { Connection, OidcSettings } from '../../connections/index.js';

export const CLIENT_AUTHENTICATIONS = {
  form: openid.ClientSecretPost,
  basic: openid.ClientSecretBasic,
  /** For a provider that skips the percent-decoding of RFC 6749, 2.3.1. */
  unencodedBasic:
    (secret: string): openid.ClientAuth =>
    (_server, client, _body, headers) =>
      headers.set('authorization', `Basic ${Buffer.from(`${client.client_id}:${secret}`).toString('base64')}`),
};

export type ClientAuthentication = keyof typeof CLIENT_AUTHENTICATIONS;

/**
 * Discovery says how some client may send its secret, but a provider often holds each client to one way. So the ways
 * are tried in order, beginning with the one that the connection's provider last took.
 */
export class ClientAuthentications {
  private readonly taken = new LRUCache<string, ClientAuthentication>({ max: 10_000 });

  toTry({ id, clientId, discovered }: Connection<OidcSettings>, secret: string): ClientAuthentication[] {
    const listsForm = discovered.token_endpoint_auth_methods_supported?.includes('client_secret_post');
    const ways: ClientAuthentication[] = listsForm ? ['form', 'basic'] : ['basic', 'form'];
    if (/[^a-z\d]/i.test(clientId + secret)) ways.push('unencodedBasic');
    const last = this.taken.get(id);
    return last ? [...new Set([last, ...ways])] : ways;
  }

  remember({ id }: Connection<OidcSettings>, way: ClientAuthentication): void {
    this.taken.set(id, way);
  }
}
