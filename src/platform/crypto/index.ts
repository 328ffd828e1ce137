/**
 * Encryption of secrets at rest, keyed hashes, and the making and hashing of tokens. Owns the control tables
 * `master_key` and `hash_keys`.
 *
 * A sealed secret opens only with the master key and only for the row that it was sealed for. The service refuses to
 * start with a master key other than the one that the database was encrypted with.
 */
export { loadKeyedHash, type KeyedHash } from './keyed-hash.js';
export { forgetFormerKeys, replaceMasterKey, requireMatchingMasterKey, unlockVault } from './master-key.js';
export { displayPrefix, hashToken, newTenantToken, randomSecret, tenantOfToken } from './tokens.js';
export { Vault } from './vault.js';
