import { z } from 'zod';
import { passwordField, type PasswordChecks } from '../../identity/credentials/index.js';
import { grantTokens, tokenPairOf, tokenPairOutput, type AccessTokens } from '../../identity/tokens/index.js';
import type { ControlDb } from '../../platform/database/index.js';
import { ANYONE, lookUpField, route, type Route } from '../../platform/http/index.js';
import { jwtMethod, passwordMethod, ticketMethod, type JwtVerifier, type Method } from '../methods/index.js';
import type { FlowDependencies } from './entrance.js';
import { signIn } from './sign-in.js';

interface Dependencies extends FlowDependencies {
  control: ControlDb;
  publicUrl: string;
  accessTokens: AccessTokens;
  passwordChecks: PasswordChecks;
  verifyJwt: JwtVerifier;
}

/** The console's page that presents a ticket. `state` is a secret of the console's, so the ticket is good only with it. */
export function consoleReturnUrl(publicUrl: string, state: string): string {
  return `${publicUrl}/console/sso/${state}`;
}

/** An entrance under `/api/v1`, which answers with a pair of tokens. */
function entrance<Body extends { tenantCode: string }>(
  dependencies: Dependencies,
  declaration: { path: string; summary: string; body: z.ZodType<Body> },
  methodFor: (body: Body) => Method,
): Route {
  return route({
    ...declaration,
    method: 'post',
    access: ANYONE,
    output: tokenPairOutput,
    async handle({ auth: { origin }, body }) {
      const { tenantCode } = body;
      const grant = await signIn(dependencies, { tenantCode, origin, deliver: grantTokens }, methodFor(body));
      return tokenPairOf(dependencies.accessTokens, grant);
    },
  });
}

/** Signing in with a credential that Tenantry holds. */
export function loginRoutes(dependencies: Dependencies): Route[] {
  return [
    entrance(
      dependencies,
      {
        path: '/login',
        summary: 'Sign in with a password',
        body: z.strictObject({ tenantCode: lookUpField, email: lookUpField, password: passwordField }),
      },
      (body) => passwordMethod(dependencies, body),
    ),
  ];
}

/** Signing in on the word of the customer's identity provider. */
export function singleSignOnRoutes(dependencies: Dependencies): Route[] {
  return [
    entrance(
      dependencies,
      {
        path: '/sso/jwt',
        summary: "Sign in with a JWT from a connection's issuer; each is good once",
        body: z.strictObject({ tenantCode: lookUpField, assertion: z.string().trim() }),
      },
      ({ assertion }) => jwtMethod(dependencies, assertion),
    ),
    entrance(
      dependencies,
      {
        path: '/sso/ticket',
        summary: "Finish the console's sign-in through a provider",
        body: z.strictObject({ tenantCode: lookUpField, ticket: lookUpField, state: lookUpField }),
      },
      ({ ticket, state }) => ticketMethod({ ticket, page: consoleReturnUrl(dependencies.publicUrl, state) }),
    ),
  ];
}
