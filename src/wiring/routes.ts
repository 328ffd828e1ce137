import { alertRoutes } from '../alerts/routes.js';
import { dashboardRoutes } from '../billing/dashboard.js';
import { billingRoutes } from '../billing/routes.js';
import { databaseRoutes } from '../blueprints/database-routes.js';
import { blueprintRoutes } from '../blueprints/routes.js';
import { runRoutes } from '../blueprints/run-routes.js';
import { eventRoutes } from '../events/routes.js';
import { exportRoutes } from '../export/routes.js';
import { healthRoutes } from '../health/routes.js';
import { recommendationRoutes } from '../isolation/recommendation.js';
import { moveRoutes } from '../isolation/routes.js';
import { serverRoutes } from '../isolation/server-routes.js';
import { mailRoutes } from '../mail/routes.js';
import { usageRoutes } from '../metering/routes.js';
import { notificationRoutes } from '../notifications/routes.js';
import { clientRoutes } from '../oidc/client-routes.js';
import { checklistRoutes } from '../onboarding/checklist/routes.js';
import { metricRoutes } from '../onboarding/metrics/routes.js';
import { templateRoutes } from '../onboarding/templates/routes.js';
import { workflowRoutes } from '../onboarding/workflows/routes.js';
import { workflowRunRoutes } from '../onboarding/workflows/run-routes.js';
import { workspaceRoutes } from '../onboarding/workspaces/routes.js';
import type { Route } from '../platform/http/route.js';
import { archiveRoutes } from '../provisioning/archive-routes.js';
import { groupRoutes } from '../provisioning/group-routes.js';
import { joiningRoutes } from '../provisioning/joining-routes.js';
import { newTenantRoutes } from '../provisioning/tenant-routes.js';
import { userRoutes } from '../provisioning/user-routes.js';
import { assignmentRoutes } from '../roles/assignment-routes.js';
import { mappingRoutes } from '../roles/mapping-routes.js';
import { roleRoutes } from '../roles/routes.js';
import { scimClientRoutes } from '../scim/clients.js';
import { scimAdminRoutes } from '../scim/routes.js';
import { passwordRoutes } from '../sessions/password-routes.js';
import { personalKeyRoutes } from '../sessions/personal-key-routes.js';
import { sessionRoutes } from '../sessions/session-routes.js';
import { signInRoutes } from '../sessions/sign-in-routes.js';
import { signingKeyRoutes } from '../sessions/signing-key-routes.js';
import { setupLinkRoutes } from '../setup/link-routes.js';
import { portalRoutes } from '../setup/portal-routes.js';
import { connectionRoutes } from '../sso/connection-routes.js';
import { ticketRoutes } from '../sso/console-sign-in.js';
import { domainRoutes } from '../sso/domain-routes.js';
import { jwtRoutes } from '../sso/jwt.js';
import { testRoutes } from '../sso/test-sign-in.js';
import { keyRoutes } from '../tenants/key-routes.js';
import { planRoutes } from '../tenants/plan-routes.js';
import { tenantRoutes } from '../tenants/routes.js';
import { deliveryRoutes } from '../webhooks/delivery-routes.js';
import { webhookRoutes } from '../webhooks/routes.js';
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
