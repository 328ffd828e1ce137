import { raiseAlert } from '../../tenancy/alerts/index.js';
import type { Attempt, Proof } from '../methods/index.js';
import type { FlowDependencies } from './entrance.js';

/** Entra sends no groups at all for someone who has too many. The sign-in goes through, and the admins are told. */
export async function warnOfGroupOverflow(
  { transactions }: FlowDependencies,
  { tenant, provider, email }: Attempt,
  proof: Proof,
): Promise<void> {
  if (!('assertion' in proof) || proof.assertion.groups) return;
  await raiseAlert(transactions, tenant.id, {
    type: 'sso_groups_overflow',
    subject: proof.assertion.connectionId,
    severity: 'warning',
    message: `${provider?.connection?.name} sent no groups for ${email}, who has too many, so their groups were left as they were. Have the provider send only the groups that are assigned to the application, or sync them by SCIM.`,
  });
}
