import { expect, test } from '@jest/globals';
import { ADMIN_KEY, created, ok, statusesOf, times } from '../../support/client.js';
import { useService } from '../../support/service.js';

const service = useService();
const platformIn = ({ id }) => service.api(ADMIN_KEY, { 'x-tenant-id': id });
const vouch = (tenant, domain) => platformIn(tenant).post('/domains', { domain, verified: true });
const discover = (domain) => service.api().get(`/sso/discover?email=it@${domain}`);

test.each([
  ['archived', ({ id }) => ok(service.platform.delete(`/tenants/${id}?mode=archive`), 204)],
  ['terminated', ({ id }) => ok(service.platform.post(`/tenants/${id}/terminate`))],
])('the domain of a tenant that is %s goes to one of those that verify it at once', async (name, close) => {
  const domain = `${name}.example`;
  const [former, ...rivals] = await Promise.all(times(4, () => service.newTenant()));
  await created(vouch(former, domain));
  await ok(service.platform.post(`/tenants/${former.id}/suspend`));
  await ok(vouch(rivals[0], domain), 409);

  await close(former);
  await ok(discover(domain), 404);
  const answers = await Promise.all(rivals.map((rival) => vouch(rival, domain)));
  expect(statusesOf(answers)).toEqual([201, 409, 409]);
  expect((await ok(discover(domain))).tenantCode).toBe(rivals[answers.findIndex(({ status }) => status === 201)].code);
});

test('a terminated tenant cannot take its domain back', async () => {
  const [former, next] = [await service.newTenant(), await service.newTenant()];
  const { id } = await created(vouch(former, 'back.example'));
  await ok(service.platform.post(`/tenants/${former.id}/terminate`));
  await created(vouch(next, 'back.example'));
  expect((await ok(platformIn(former).get(`/domains/${id}`))).verified).toBe(false);
  await ok(platformIn(former).post(`/domains/${id}/verify`, { verified: true }), 409);
});
