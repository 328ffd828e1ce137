import express from 'express';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';

const LOGIN_FORM = `<!doctype html><title>Provider</title>
  <form method="post"><label>Account <input name="account"></label><button>Go</button></form>`;

/** A customer's OpenID provider. `accounts` has the claims of each `sub`, which it gives only at userinfo. */
export async function serveOpenIdProvider(site, redirectUri, accounts) {
  const credentials = { clientId: 'tenantry', clientSecret: 'a secret with +, % and : in it' };
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  const provider = new Provider(site.url, {
    clients: [
      { client_id: credentials.clientId, client_secret: credentials.clientSecret, redirect_uris: [redirectUri] },
    ],
    jwks: { keys: [await exportJWK(privateKey)] },
    cookies: { keys: ['a cookie key for the tests'] },
    claims: { email: ['email', 'email_verified'], profile: ['name'], groups: ['groups'] },
    features: { devInteractions: { enabled: false } },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts[sub] }) }),
  });

  async function logIn(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    const accountId = request.body.account;
    const grant = new provider.Grant({ accountId, clientId: credentials.clientId });
    grant.addOIDCScope(params.scope);
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }

  site.serve(
    express()
      .get('/interaction/:uid', (_request, response) => response.send(LOGIN_FORM))
      .post('/interaction/:uid', express.urlencoded(), logIn)
      .use(provider.callback()),
  );

  return {
    settings: { issuer: site.url, ...credentials },
    async signIn(page, sub) {
      await page.getByLabel('Account').fill(sub);
      await page.getByRole('button', { name: 'Go' }).click();
    },
  };
}
