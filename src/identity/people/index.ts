/**
 * Which user a provider's assertion means: it finds, links or makes that user just in time, with their groups and
 * roles.
 *
 * A sign-in never undoes what a source of truth has set or removed.
 */
export { provisionJustInTime, type Assertion, type Policy } from './just-in-time.js';
