export { isPublicAddress, objectionTo } from './addresses.js';
export { Outgoing } from './requests.js';
