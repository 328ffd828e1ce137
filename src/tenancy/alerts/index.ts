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
export { alertRoutes } from './routes.js';
