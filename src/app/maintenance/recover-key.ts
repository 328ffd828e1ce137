import { requireMatchingMasterKey } from '../../platform/crypto/index.js';
import { createKey, EVERYTHING } from '../../tenancy/api-auth/index.js';
import { findInstallation, withDatabases } from './installation.js';

/**
 * Creates a platform key without needing one: access to the database and the master key is proof enough. A running
 * service accepts the new key at once.
 */
export function recoverPlatformKey(): Promise<string> {
  const { config, vault } = findInstallation();
  return withDatabases(config, { vault, allowAttach: true }, async ({ control }) => {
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
