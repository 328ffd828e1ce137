/**
 * Onboarding mail templates and their `{{variables}}`. Owns the tenant table `mail_templates`, which holds a tenant's
 * overrides.
 *
 * An unknown variable is refused when a template is saved. Values are escaped in HTML and are never expanded a second
 * time.
 */
export { TEMPLATE_NAMES } from './entities.js';
export { templateEraser } from './erasure.js';
export { templateRoutes } from './routes.js';
export { readTemplate, render } from './templates.js';
export { fill, valuesOf, withVariables, type Values } from './variables.js';
