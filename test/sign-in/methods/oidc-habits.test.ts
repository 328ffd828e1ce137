import { beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { newEmail } from '../../support/accounts.js';
import { applicationAt } from '../../support/application.js';
import { created, ok } from '../../support/client.js';
import { mockOpenId, newSigningKey, signInsAt } from '../../support/mock-sign-in.js';
import { useReceiver } from '../../support/receiver.js';
import { useService } from '../../support/service.js';

const receiver = useReceiver();
const SECRET = 'the client secret';
const CLIENT = { type: 'oidc', name: 'Provider', clientId: 'us', clientSecret: SECRET };
const refusal = (words, reason = 'EXCHANGE_FAILED') => ({ reason, explanation: expect.stringMatching(words) });

describe('an OpenID provider', () => {
  const service = useService({ realTime: true, settings: () => ({ TENANTRY_ALLOW_PRIVATE_URLS: 'true' }) });
  let acme, signIns, signer, provider, connection, email;

  const tryConnect = (fields) => acme.api.post('/sso/connections', { ...CLIENT, ...fields });
  const change = (fields) => acme.api.patch(`/sso/connections/${connection.id}`, fields);
  const signIn = (claims = {}) => signIns.oidc(connection, provider, { email, ...claims });

  beforeAll(async () => {
    [signer, acme] = await Promise.all([newSigningKey('first'), service.newTenant()]);
    signIns = signInsAt(acme, await applicationAt(service, acme));
  });

  beforeEach(async () => {
    email = newEmail();
    provider = mockOpenId(receiver, signer);
    provider.document = { token_endpoint_auth_methods_supported: ['client_secret_basic', 'client_secret_post'] };
    connection = await created(tryConnect({ issuer: provider.url }));
  });

  test('need give nothing but an ID token', async () => {
    provider.userinfo = () => ({ status: 401, headers: { 'www-authenticate': 'Bearer error="invalid_token"' } });
    expect(await signIn({ groups: ['A'] })).toMatchObject({ email, groups: ['A'] });
    expect((await signIn()).groups ?? []).toEqual([]);
    expect(await signIn({ email: undefined })).toEqual(refusal(/userinfo answered 401/, 'NO_EMAIL'));
    provider.tokens = { access_token: undefined, token_type: undefined, scope: ['openid'], refresh_token: null };
    expect(await signIn()).toMatchObject({ email });
    expect(provider.count('/me')).toBe(3);
  });

  test('whose userinfo is down takes no groups away, and links nobody', async () => {
    provider.userinfo = () => ({ body: { sub: 'one', groups: ['Kept'] } });
    await signIn();
    provider.userinfo = () => ({ status: 503 });
    expect(await signIn()).toMatchObject({ groups: ['Kept'] });
    const { userName } = await acme.scim.user({ userName: newEmail() });
    expect(await signIn({ sub: 'two', email: userName })).toEqual(refusal(/userinfo failed/, 'ADDRESS_NOT_VERIFIED'));
  });

  test('whose userinfo is down still takes away the groups and roles that the ID token lists as empty', async () => {
    await ok(change({ trustRoles: true }));
    const { roles } = await signIn();
    expect((await signIn({ groups: ['Gone'], roles: ['admin'] })).roles).not.toEqual(roles);
    provider.userinfo = () => ({ status: 503 });
    const claims = await signIn({ groups: [], roles: [] });
    expect(claims.groups ?? []).toEqual([]);
    expect(claims.roles).toEqual(roles);
  });

  test.each([401, 503])(
    'whose userinfo answers %i gets no second account for an id that is mapped there',
    async (status) => {
      await ok(change({ attributeMapping: { id: 'employee' } }));
      provider.userinfo = () => ({ body: { sub: 'one', employee: 'e7' } });
      await signIn();
      provider.userinfo = () => ({ status });
      expect(await signIn({ email: newEmail() })).toEqual(refusal(/userinfo answered.*employee/, 'UNUSABLE_ATTRIBUTE'));
    },
  );

  test('whose userinfo is down lets no leaver in under a login name', async () => {
    await acme.scim.user({ userName: email, active: false });
    const thin = { email: undefined, preferred_username: newEmail() };
    provider.userinfo = () => ({ body: { sub: 'one', email, email_verified: true } });
    expect(await signIn(thin)).toMatchObject({ reason: 'USER_DEACTIVATED' });
    provider.userinfo = () => ({ status: 503 });
    expect(await signIn(thin)).toEqual(refusal(/userinfo answered 503.*Try again/, 'NO_EMAIL'));
  });

  test('whose userinfo is down still signs in a linked user, whose email stays', async () => {
    const thin = { email: undefined, preferred_username: newEmail() };
    provider.userinfo = () => ({ body: { sub: 'one', email } });
    const { sub } = await signIn(thin);
    provider.userinfo = () => ({ status: 503 });
    expect(await signIn(thin)).toMatchObject({ sub, email });
  });

  test("has its userinfo's email_verified read, whatever the email's letter case", async () => {
    await acme.scim.user({ userName: email });
    provider.userinfo = () => ({ body: { sub: 'one', email: email.toUpperCase(), email_verified: false } });
    expect(await signIn()).toEqual(refusal(/email_verified: false/, 'ADDRESS_NOT_VERIFIED'));
  });

  test('whose userinfo is down makes no second account for a login name that a user has', async () => {
    const { userName } = await acme.scim.user({ userName: newEmail() });
    provider.userinfo = () => ({ status: 503 });
    expect(await signIn({ preferred_username: userName })).toEqual(refusal(/userinfo failed/, 'ADDRESS_NOT_VERIFIED'));
  });

  test('whose userinfo is down links no colleague by a shared mailbox', async () => {
    await acme.scim.user({ userName: newEmail(), emails: [{ value: email, primary: true }] });
    provider.userinfo = () => ({ body: { sub: 'one', preferred_username: newEmail() } });
    expect(await signIn({ email_verified: true })).toMatchObject({ reason: 'AMBIGUOUS_ADDRESS' });
    provider.userinfo = () => ({ status: 503 });
    expect(await signIn({ email_verified: true })).toEqual(refusal(/Try again/, 'AMBIGUOUS_ADDRESS'));
  });

  test('that sends no access token is told so when the email is missing', async () => {
    provider.tokens = { access_token: undefined };
    expect(await signIn({ email: undefined })).toEqual(refusal(/access token/, 'NO_EMAIL'));
  });

  test('causes no server error with odd answers', async () => {
    provider.userinfo = () => ({ body: { sub: 'one', auth_time: { valueOf: 1, toString: 1 } } });
    expect(await signIn()).toMatchObject({ email });
    const headers = ['{"alg":7}', '{"alg":"none","x":"???>>>"}', '[]', '{"alg":"ES256","crit":["\\u0000"]}', '{'];
    for (const header of headers) {
      provider.tokens = { id_token: `${btoa(header)}.e30.` };
      expect(await signIn()).toMatchObject({ reason: 'EXCHANGE_FAILED' });
    }
    provider.tokens = {};
    for (const body of [{ keys: [7] }, { keys: [{ ...signer.jwk, x: '' }] }, 'null', '\0']) {
      provider.keys = () => ({ body });
      await ok(acme.api.post(`/sso/connections/${connection.id}/refresh`));
      expect((await signIn()).reason).toMatch(/EXCHANGE_FAILED|KEYS_UNREACHABLE/);
    }
    for (const end of ['\0x', '\ud800']) {
      expect((await change({ discoveryUrl: `${provider.url}/d?${end}` })).status).toBeLessThan(500);
    }
  });

  test("is refused when its document names Entra's shared issuer", async () => {
    provider.issuer = 'https://login.microsoftonline.com/common/v2.0';
    expect((await ok(tryConnect({ discoveryUrl: `${provider.url}/document` }), 422)).message).toMatch(/shared/);
  });

  test('gets the secret in the one way that it takes, which is remembered', async () => {
    const refused = { status: 400, body: { error: 'invalid_client' } };
    provider.refuse = ({ headers, body }) => (!headers.authorization || body.includes('client_secret')) && refused;
    for (const count of [2, 3]) {
      expect(await signIn()).toMatchObject({ email });
      expect(provider.count('/token')).toBe(count);
    }
    provider.refuse = ({ headers }) => headers.authorization && refused;
    expect(await signIn()).toMatchObject({ email });
    provider.refuse = () => refused;
    expect(await signIn()).toEqual(refusal(/invalid_client.*clientSecret/));
  });

  test('that calls an email unverified links by externalId, and otherwise the advice is trustEmail', async () => {
    const user = await acme.scim.user({ userName: email, externalId: '00u1a2b3c4d5e6f7g8h9' });
    expect(await signIn({ email_verified: false })).toEqual(refusal(/set.*trustEmail/, 'ADDRESS_NOT_VERIFIED'));
    expect(await signIn({ email_verified: false, sub: user.externalId })).toMatchObject({ sub: user.id });
  });

  test('may list its keys only under a discoveryUrl, which a refresh keeps', async () => {
    provider.keys = ({ url }) => ({ body: { keys: url.endsWith('?appid=us') ? [signer.jwk] : [] } });
    expect(await signIn()).toEqual(refusal(/"first".*discoveryUrl/));
    const discoveryUrl = `${provider.url}/.well-known/openid-configuration?appid=us`;
    expect(await ok(change({ discoveryUrl }))).toMatchObject({ discoveryUrl });
    await ok(acme.api.post(`/sso/connections/${connection.id}/refresh`));
    expect(await signIn()).toMatchObject({ email });
    await ok(change({ discoveryUrl: null }));
    expect(await signIn()).toEqual(refusal(/discoveryUrl/));
  });

  test('may have its document away from its issuer, which is still checked', async () => {
    provider.issuer = `${receiver.endpoint(() => ({ status: 404 })).url}/v2.0/`;
    const discoveryUrl = `${provider.url}/flow/document`;
    expect((await ok(change({ discoveryUrl }), 422)).message).toContain(provider.issuer);
    expect((await ok(tryConnect({ issuer: provider.issuer }), 422)).message).toContain('discoveryUrl');
    connection = await created(tryConnect({ discoveryUrl }));
    expect(await signIn()).toMatchObject({ email });
    expect(await signIn({ iss: provider.url })).toEqual(refusal(/iss is .*must be/));
  });

  test('may sign by HMAC with the client secret, and with nothing else', async () => {
    const signWith = (text) => (provider.signer = { header: { alg: 'HS256', kid: 'first' }, key: Buffer.from(text) });
    signWith(SECRET);
    expect(await signIn()).toMatchObject({ email });
    provider.keys = () => ({ body: { keys: [{ kty: 'oct', kid: 'first', k: 'cHVibGlj' }, signer.jwk] } });
    // HMAC pads its key with zeros, so one zero is the empty key.
    for (const text of ['public', JSON.stringify(signer.jwk), '\0']) {
      signWith(text);
      expect(await signIn()).toEqual(refusal(/not with the connection's client secret/));
    }
    provider.tokens = { id_token: `${btoa('{"alg":"none"} ')}.e30.` };
    expect(await signIn()).toEqual(refusal(/alg is "none"/));
  });

  test.each([
    [/aud is "them"/, { aud: 'them' }],
    [/nonce is missing/, { nonce: undefined }],
    [/exp is 1.*clocks/, { exp: 1 }],
  ])('has its ID token refused with %s', async (words, claims) => {
    expect(await signIn(claims)).toEqual(refusal(words));
  });

  test('is asked for its keys once for each connection, again for a new key, and not for each unknown one', async () => {
    await signIn();
    await signIn();
    expect(provider.count('/keys')).toBe(1);
    const next = await newSigningKey('next');
    Object.assign(provider, { signer: next, keys: () => ({ body: { keys: [next.jwk] } }) });
    expect(await signIn()).toMatchObject({ email });
    for (let index = 0; index < 8; index++) {
      provider.signer = { ...next, header: { alg: 'ES256', kid: `unknown ${index}` } };
      expect(await signIn()).toEqual(refusal(/does not list/));
    }
    expect(provider.count('/keys')).toBe(6);

    Object.assign(provider, { signer: next, keys: () => ({ status: 503 }) });
    expect(await signIn()).toMatchObject({ email });
    connection = await created(tryConnect({ issuer: provider.url }));
    expect(await signIn()).toEqual(refusal(/answered 503/, 'KEYS_UNREACHABLE'));
  });

  test('has a withdrawn key trusted for ten minutes at most', async () => {
    await signIn();
    provider.keys = () => ({ body: { keys: [] } });
    service.clock.advance(601);
    expect(await signIn()).toEqual(refusal(/does not list/));
  });
});

describe('while private URLs are not allowed', () => {
  const service = useService();

  test('a discoveryUrl on loopback is refused and not fetched', async () => {
    const { api } = await service.newTenant();
    const { url, requests } = receiver.endpoint();
    const { details } = await ok(api.post('/sso/connections', { ...CLIENT, discoveryUrl: url }), 422);
    expect(details).toEqual([{ field: 'discoveryUrl', message: expect.stringContaining('private address') }]);
    expect(requests).toEqual([]);
  });
});
