/**
 * What follows a leaver in the background: an alert lists what they made that goes on, and the keys and setup links that
 * ended with their access are removed. It owns no table, and writes only the `created_by` of other modules' rows.
 *
 * Nothing here ends access, which `identity/provisioning/end-access.ts` has done by then.
 */
export { findLastingInControl, findLastingInStore, type LeftBehind } from './left-behind.js';
export { leaverListener } from './listener.js';
