import { dashboardRoutes } from '../../commerce/billing/dashboard.js';
import { billingRoutes } from '../../commerce/billing/routes.js';
import { healthRoutes } from '../../commerce/health/routes.js';
import { usageRoutes } from '../../commerce/metering/routes.js';
import { planRoutes } from '../../commerce/plans/routes.js';
import { databaseRoutes } from '../../data/blueprints/database-routes.js';
import { blueprintRoutes } from '../../data/blueprints/routes.js';
import { runRoutes } from '../../data/blueprints/run-routes.js';
import { exportRoutes } from '../../data/export/routes.js';
import { recommendationRoutes } from '../../data/isolation/recommendation.js';
import { moveRoutes } from '../../data/isolation/routes.js';
import { serverRoutes } from '../../data/isolation/server-routes.js';
import { passwordRoutes } from '../../identity/credentials/password-routes.js';
import { personalKeyRoutes } from '../../identity/credentials/personal-key-routes.js';
import { archiveRoutes } from '../../identity/provisioning/archive-routes.js';
import { groupRoutes } from '../../identity/provisioning/group-routes.js';
import { joiningRoutes } from '../../identity/provisioning/joining-routes.js';
import { newTenantRoutes } from '../../identity/provisioning/tenant-routes.js';
import { userRoutes } from '../../identity/provisioning/user-routes.js';
import { assignmentRoutes } from '../../identity/roles/assignment-routes.js';
import { mappingRoutes } from '../../identity/roles/mapping-routes.js';
import { roleRoutes } from '../../identity/roles/routes.js';
import { sessionRoutes } from '../../identity/sessions/routes.js';
import { signInRoutes } from '../../identity/tokens/routes.js';
import { signingKeyRoutes } from '../../identity/tokens/signing-key-routes.js';
import { checklistRoutes } from '../../onboarding/checklist/routes.js';
import { metricRoutes } from '../../onboarding/metrics/routes.js';
import { setupLinkRoutes } from '../../onboarding/setup/link-routes.js';
import { portalRoutes } from '../../onboarding/setup/portal-routes.js';
import { templateRoutes } from '../../onboarding/templates/routes.js';
import { workflowRoutes } from '../../onboarding/workflows/routes.js';
import { workflowRunRoutes } from '../../onboarding/workflows/run-routes.js';
import { workspaceRoutes } from '../../onboarding/workspaces/routes.js';
import { notificationRoutes } from '../../outbound/notifications/routes.js';
import { deliveryRoutes } from '../../outbound/webhooks/delivery-routes.js';
import { webhookRoutes } from '../../outbound/webhooks/routes.js';
import type { Route } from '../../platform/http/route.js';
import { connectionRoutes } from '../../sign-in/connection-admin/connection-routes.js';
import { domainRoutes } from '../../sign-in/connection-admin/domain-routes.js';
import { jwtRoutes } from '../../sign-in/methods/jwt/jwt.js';
import { testRoutes } from '../../sign-in/pages/connection-test.js';
import { ticketRoutes } from '../../sign-in/pages/console.js';
import { clientRoutes } from '../../sign-in/provider/client-routes.js';
import { scimClientRoutes } from '../../sync/scim/clients.js';
import { scimAdminRoutes } from '../../sync/scim/routes.js';
import { alertRoutes } from '../../tenancy/alerts/routes.js';
import { keyRoutes } from '../../tenancy/api-auth/key-routes.js';
import { eventRoutes } from '../../tenancy/events/routes.js';
import { tenantRoutes } from '../../tenancy/lifecycle/routes.js';
import { mailRoutes } from '../../tenancy/mail/routes.js';
import type { Parts } from './parts.js';

const DECLARATIONS: ((parts: Parts) => Route[])[] = [
  newTenantRoutes,
  tenantRoutes,
  keyRoutes,
  scimAdminRoutes,
  scimClientRoutes,
  signInRoutes,
  joiningRoutes,
  userRoutes,
  passwordRoutes,
  personalKeyRoutes,
  groupRoutes,
  archiveRoutes,
  roleRoutes,
  assignmentRoutes,
  mappingRoutes,
  sessionRoutes,
  signingKeyRoutes,
  connectionRoutes,
  testRoutes,
  jwtRoutes,
  ticketRoutes,
  domainRoutes,
  setupLinkRoutes,
  portalRoutes,
  clientRoutes,
  webhookRoutes,
  deliveryRoutes,
  usageRoutes,
  planRoutes,
  billingRoutes,
  dashboardRoutes,
  healthRoutes,
  alertRoutes,
  moveRoutes,
  recommendationRoutes,
  serverRoutes,
  exportRoutes,
  blueprintRoutes,
  runRoutes,
  databaseRoutes,
  workflowRoutes,
  workflowRunRoutes,
  checklistRoutes,
  workspaceRoutes,
  templateRoutes,
  metricRoutes,
  notificationRoutes,
  mailRoutes,
  ({ control, guards }) => eventRoutes(control, guards.tenant('events:read')),
];

/** All of `/api/v1`, in the order of the reference. */
export function routesOf(parts: Parts): Route[] {
  return DECLARATIONS.flatMap((declare) => declare(parts));
}
