export { templateRoutes } from './routes.js';
export { readTemplate, render, TEMPLATE_NAMES } from './templates.js';
export { fill, valuesOf, withVariables, type Values } from './variables.js';
