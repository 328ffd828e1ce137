import { column, controlEntity } from '../../platform/database/index.js';
import { createdByColumn } from '../../tenancy/api-auth/index.js';

export const SetupLinkEntity = controlEntity('setup_links', ['id'], {
  id: column.uuid(),
  tenantId: column.uuid(),
  name: column.text().nullable(),
  hash: column.bytea(),
  makerKeyId: column.uuid().nullable(),
  delegationId: column.uuid().nullable().named('voucher_id'),
  expiresAt: column.timestamptz(),
  createdBy: createdByColumn,
  createdAt: column.timestamptz(),
});
