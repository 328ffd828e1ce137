import { expect, test } from '@jest/globals';
import { query } from '../../support/database.js';
import { useService } from '../../support/service.js';

const service = useService();

test('a statement that fails is logged with its SQL and its caller, and without its values', async () => {
  const { api } = await service.newTenant();
  await query(
    service.database.url,
    'ALTER TABLE tenantry.api_keys ADD CONSTRAINT name_is_a_number CHECK (name::int > 0) NOT VALID',
  );

  const answer = await api.post('/keys', { name: 'payroll-secret-name', scopes: ['users:read'] });

  expect(answer.status).toBe(500);
  const { err } = service.logLines.map((line) => JSON.parse(line)).find(({ msg }) => msg === 'a request failed');
  expect(err.sql).toMatch(/^INSERT INTO tenantry\.api_keys .* VALUES \(\$1, \$2/);
  expect(err.caller).toMatch(/api-auth\/keys\.js:\d+/);
  expect(err.message).toBe('invalid input syntax for type integer: "…"');
  expect(service.logLines.join('')).not.toContain('payroll-secret-name');
});
