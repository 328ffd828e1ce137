import { requireMatchingMasterKey } from '../../platform/crypto/index.js';
import { createKey, EVERYTHING } from '../../tenancy/api-auth/index.js';
import { findInstallation, withDatabases } from './installation.js';

/** Whoever has the database and the master key may have a platform key. A running service takes it at once. */
export function recoverPlatformKey(): Promise<string> {
  const { config, vault } = findInstallation();
  return withDatabases(config, { vault, guest: true }, async ({ control }) => {
    await requireMatchingMasterKey(control, vault);
    const { key } = await createKey(control, {
      tenantId: null,
      primary: false,
      name: 'Recovered key',
      scopes: [EVERYTHING],
      makerKeyId: null,
      delegationId: null,
      expiresAt: null,
      createdAt: new Date(),
    });
    return key;
  });
}
