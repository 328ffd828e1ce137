/**
 * Alerts for a tenant's admins and for the operator (`alerts`).
 *
 * While an alert is open, no second one of the same type is raised about the same subject.
 */
export {
  alertListener,
  clearAlert,
  expireAlerts,
  keepAlertsOpen,
  openAlert,
  raiseAlert,
  recordAlert,
  resolveAlerts,
} from './alerts.js';
export { alertEraser } from './erasure.js';
export { alertRoutes } from './routes.js';
