export { forgetFormerKeys, handOver, requireMatchingMasterKey, unlock } from './master-key.js';
export { displayPrefix, hashToken, newTenantToken, randomSecret, tenantOfToken } from './tokens.js';
export { Vault } from './vault.js';
