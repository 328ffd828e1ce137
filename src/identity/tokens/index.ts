export { AccessTokens } from './access-tokens.js';
export { sessionAuthenticator } from './authenticate.js';
export { introspectionRoutes } from './introspection-routes.js';
export { grantTokens } from './refresh.js';
export { tokenRoutes } from './routes.js';
export { jwksRouter, signingKeyRoutes } from './signing-key-routes.js';
export {
  expireSigningKeys,
  generateKey,
  insertSigningKey,
  listSigningKeys,
  lockSigningKeys,
  type SigningKey,
} from './signing-keys.js';
export { tokenPairOf, tokenPairOutput } from './token-pair.js';
