export { Refetches, type SsoDependencies } from './dependencies.js';
export { jwtMethod } from './jwt/jwt.js';
export { jwtVerifier, type JwtVerifier } from './jwt/verifier.js';
export {
  providerRefusal,
  type Attempt,
  type CredentialProof,
  type Method,
  type Proof,
  type ProviderProof,
} from './method.js';
export { discover } from './oidc/discovery.js';
export { oidcAuthenticationRequest, oidcMethod } from './oidc/oidc.js';
export { passwordMethod } from './password.js';
export { expiryOf, fetchMetadata, parseMetadata } from './saml/metadata.js';
export { SamlPool } from './saml/pool.js';
export { samlMethod } from './saml/saml.js';
export {
  generateCertificate,
  metadataOf,
  samlAuthenticationRequest,
  serviceProviderOf,
  type BrowserRequest,
} from './saml/service-provider.js';
export { ticketMethod } from './ticket.js';
