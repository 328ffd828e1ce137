import { changedFields } from '../../platform/core/index.js';
import { eraseFromJson, tableNameOf, type Eraser } from '../../platform/erasure/index.js';
import { recordControlEvent, SYSTEM } from '../events/index.js';
import { TenantEntity } from './entities.js';
import { findTenant, updateTenant } from './queries.js';
import type { TenantTransactions } from './tenant-transactions.js';
import type { Tenant } from './tenant.js';

/** The tenant's name and code stay, since issuers and applications go by them. */
export function tenantEraser({ transactions }: { transactions: TenantTransactions }): Eraser {
  return {
    tables: [tableNameOf(TenantEntity)],
    async erase({ tenantId, inControl, person }) {
      const revised = ({
        ownerEmail,
        statusReason,
        metadata,
      }: Tenant): Pick<Tenant, 'ownerEmail' | 'statusReason' | 'metadata'> => ({
        ownerEmail: person.hasLogin(ownerEmail) ? null : ownerEmail,
        statusReason: statusReason && person.eraseFrom(statusReason),
        metadata: eraseFromJson(person, metadata, person.eraseWholeNames),
      });
      const tenant = await inControl((db) => findTenant(db, { id: tenantId }));
      if (!tenant || changedFields(tenant, revised(tenant)).length === 0) return;
      await transactions.changeTenant(tenantId, SYSTEM, async (change) => {
        const fields = revised(change.tenant);
        await updateTenant(change, fields);
        recordControlEvent(change, 'tenant.updated', { changed: changedFields(change.tenant, fields) });
      });
    },
  };
}
