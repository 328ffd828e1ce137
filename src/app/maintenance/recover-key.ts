import { requireMatchingMasterKey } from '../../platform/crypto/index.js';
import { createKey, EVERYTHING } from '../../tenancy/api-auth/index.js';
import { recordAcrossTenants, SYSTEM } from '../../tenancy/events/index.js';
import { findInstallation, withDatabases } from './installation.js';

/**
 * Creates a platform key without needing one: access to the database and the master key is proof enough. A running
 * service accepts the new key at once.
 */
export function recoverPlatformKey(): Promise<string> {
  const { config, vault } = findInstallation();
  return withDatabases(config, { vault, allowAttach: true }, async ({ control }) => {
    await requireMatchingMasterKey(control, vault);
    const fields = {
      tenantId: null,
      primary: false,
      name: 'Recovered key',
      scopes: [EVERYTHING],
      makerKeyId: null,
      delegationId: null,
      expiresAt: null,
      createdBy: { ...SYSTEM, name: null },
      createdAt: new Date(),
    };
    return control.transaction(async (db) => {
      const { id: keyId, name, scopes, key } = await createKey(db, fields);
      const created = { tenantId: null, keyId, name, scopes };
      recordAcrossTenants({ ...db, actor: SYSTEM, now: fields.createdAt }, 'key.created', [created]);
      return key;
    });
  });
}
