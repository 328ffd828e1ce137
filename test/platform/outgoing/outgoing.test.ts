import { afterAll, expect, test } from '@jest/globals';
import { Outgoing, urlProblem } from '../../../src/platform/outgoing/index.js';
import { lookUpPublic } from '../../../src/platform/outgoing/url-checks.js';
import { useReceiver } from '../../support/receiver.js';

const receiver = useReceiver();
const open = new Outgoing(true);
const guarded = new Outgoing(false);
afterAll(() => Promise.all([open.close(), guarded.close()]));

test('private addresses are refused however they are spelled', () => {
  const hosts = `127.0.0.1 0x7f.1 2130706433 0.0.0.0 10.1.2.3 172.31.0.1 192.168.0.1 169.254.0.1 100.64.0.1 224.0.0.1
    LOCALHOST. a.localhost [::1] [::] [::ffff:10.0.0.1] [::10.0.0.1] [64:ff9b::a00:1] [2002:a00:1::] [fd00::1] [fe80::1]`;
  expect(hosts.split(/\s+/).filter((host) => !/private/.test(urlProblem(`https://${host}/`, false)))).toEqual([]);
  for (const host of ['example.com', '172.32.0.1', '[2600::1]'])
    expect(urlProblem(`https://${host}/`, false)).toBeUndefined();
  for (const url of ['http://example.com', 'file:///a', 'https://a:b@example.com', 'a'])
    expect(urlProblem(url, false)).toMatch(/must/);
});

test('a server on loopback is not reached, by its IP address or by a host name', async () => {
  const endpoint = receiver.endpoint();
  await expect(guarded.send(endpoint.url)).rejects.toThrow(/private address/);
  expect((await new Promise((resolve) => lookUpPublic('localhost', {}, resolve))).message).toMatch(
    /resolves to a private/,
  );
  expect(endpoint.requests).toEqual([]);
});

test('time, size and redirects are bounded, and a POST follows none', async () => {
  await expect(open.send(receiver.endpoint(() => new Promise(() => {})).url, { seconds: 0.05 })).rejects.toThrow(
    /no answer within/,
  );
  await expect(open.send(receiver.endpoint(() => ({ body: 'x'.repeat(2 ** 21) })).url)).rejects.toThrow(/1 MB/);
  const circle = receiver.endpoint(({ url }) => ({ status: 302, headers: { location: url } }));
  await expect(open.send(circle.url)).rejects.toThrow(/redirects more/);
  expect((await open.send(circle.url, { method: 'POST' })).status).toBe(302);
});
