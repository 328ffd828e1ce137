// The tests' client has scimmy judge each SCIM answer. Here a stand-in server repeats real answers with one fault each.
import { once } from 'node:events';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import express from 'express';
import { ENTERPRISE, scimClient } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
let real, standIn, server, ids, next;

beforeAll(async () => {
  real = (await service.newTenant()).scim;
  const user = await real.user({ emails: [{ value: 'a@example.com' }], [ENTERPRISE]: { department: 'Sales' } });
  const group = await real.group([user]);
  ids = { ':user': user.id, ':group': group.id };
  server = express()
    .use((_request, response) => response.status(next.status).json(next.body))
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  standIn = scimClient(`http://127.0.0.1:${server.address().port}`, 'any token');
});
afterAll(() => server.close().closeAllConnections());

test.each([
  ['/Users/:user', 'no userName', (user) => delete user.userName, /userName/],
  ['/Users/:user', 'no id', (user) => delete user.id, /id is missing/],
  ['/Users/:user', 'text for a boolean', (user) => (user.active = 'true'), /active/],
  ['/Users/:user', 'a password', (user) => (user.password = 'secret'), /password must never be returned/],
  ['/Users/:user', 'an unknown attribute', (user) => (user.shoeSize = 9), /shoeSize/],
  ['/Users/:user', 'one email for a list', (user) => (user.emails = user.emails[0]), /emails/],
  ['/Users/:user', 'a wrong date', (user) => (user.meta.created = 'yesterday'), /created/],
  ['/Users/:user', 'an undeclared extension', (user) => user.schemas.pop(), /schemas lacks/],
  ['/Groups/:group', 'no displayName', (group) => delete group.displayName, /displayName/],
  ['/Groups/:group', 'a member of an unknown type', (group) => (group.members[0].type = 'Robot'), /type/],
  ['/Users', 'text for a count', (list) => (list.totalResults = '1'), /totalResults/],
  ['/Users', 'the wrong schema', (list) => (list.schemas = [ENTERPRISE]), /ListResponse/],
  ['/Users', 'a faulty user', (list) => delete list.Resources[0].userName, /userName/],
  ['/Users/unknown', 'a number for a status', (error) => (error.status = 404), /status/],
  ['/Users?filter=(', 'an unknown scimType', (error) => (error.scimType = 'badFilter'), /keyword/],
  ['/ServiceProviderConfig', 'no word on patch', (config) => delete config.patch, /patch/],
  ['/ResourceTypes', 'no endpoint', (list) => delete list.Resources[0].endpoint, /endpoint/],
  ['/Schemas', 'an unknown data type', (list) => (list.Resources[0].attributes[0].type = 'text'), /text/],
])('an answer to %s with %s is rejected', async (template, _fault, spoil, reason) => {
  const path = template.replace(/:\w+/, (name) => ids[name]);
  next = await real.get(path);
  expect((await standIn.get(path)).body).toEqual(next.body);

  spoil(next.body);
  const [verdict] = (await standIn.get(path).catch((error) => error)).message.split('\n');
  expect(verdict).toMatch(/^scimmy rejects/);
  expect(verdict.slice(verdict.indexOf(': '))).toMatch(reason);
});
