export { setupLinkRoutes } from './link-routes.js';
export { expireSetupLinks, linkAuthenticator } from './links.js';
export { setupListener } from './notices.js';
export { browserPages } from './pages.js';
export { portalRoutes } from './portal-routes.js';
