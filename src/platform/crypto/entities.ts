import { column, controlEntity } from '../database/index.js';

export const MasterKeyEntity = controlEntity('master_key', ['onlyRow'], {
  onlyRow: column.boolean(),
  keyId: column.text(),
  /** Earlier master keys, sealed under this one, while secrets are being sealed anew. */
  formerKeys: column.text().nullable(),
});

export const HashKeyEntity = controlEntity('hash_keys', ['id'], {
  id: column.uuid(),
  sealedKey: column.text(),
});
