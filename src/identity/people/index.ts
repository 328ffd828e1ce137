export { provisionJustInTime, type Assertion, type Policy } from './just-in-time.js';
