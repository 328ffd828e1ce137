// Why an OpenID provider's answer was refused, with what the admin should change.
import { decodeProtectedHeader, type ProtectedHeaderParameters } from 'jose';
import * as openid from 'openid-client';
import { Refusal } from '../../../identity/auth-log/index.js';
import { excerpt, isObject, messageOf, type JsonObject } from '../../../platform/core/index.js';
import type { OidcConnection } from './configuration.js';

export interface TokenAnswer {
  status: number;
  body: JsonObject;
}

const CLOCKS = "Check both servers' clocks.";

const ADVICE_AT_AUTHORIZATION = new Map([
  ['access_denied', 'The person declined, or is not assigned to the application at the provider.'],
  ['invalid_scope', "Change the connection's scopes, or allow them at the provider."],
  ['unauthorized_client', 'Allow the client the authorization code flow at the provider.'],
  ['unsupported_response_type', 'Allow the client the authorization code flow at the provider.'],
]);

export function exchangeFailed(explanation: string): Refusal {
  return new Refusal('EXCHANGE_FAILED', { explanation: printable(explanation) });
}

/** openid-client reads some headers that jose does not. */
export function headerOf(token: string): ProtectedHeaderParameters {
  try {
    return decodeProtectedHeader(token);
  } catch {
    throw exchangeFailed("The token's header is not JSON in base64url. The provider must correct that.");
  }
}

/** A provider's words, made fit for the log. */
export function printable(text: string): string {
  return excerpt(text.replaceAll('\0', ''), 900).toWellFormed();
}

/** `answers` has one for each way in which the secret was sent. */
export function explainTokenError(answers: TokenAnswer[]): Refusal {
  const said = answers.map(({ status, body }) => wordsOf(status, body.error, body.error_description));
  const cause = `The token endpoint answered ${[...new Set(said)].join(', then ')}.`;
  return exchangeFailed(`${cause} ${adviceAtToken(answers)}`);
}

function adviceAtToken(answers: TokenAnswer[]): string {
  const has = (error: string): boolean => answers.some(({ body }) => body.error === error);
  if (answers.some(({ status }) => status >= 500 || status === 429))
    return 'The provider is failing or busy. Try again later.';
  if (has('invalid_grant')) {
    return answers.length > 1
      ? 'The code may have been spent on finding how the provider takes the client secret. Sign in again.'
      : 'The code has expired or been used, or the redirect URI is not the registered one. Sign in again.';
  }
  if (has('invalid_client') || answers.some(({ status }) => status === 401)) {
    return 'It took the client secret neither by Basic nor in the form. Check clientId, and that clientSecret is right and has not expired.';
  }
  return 'Check that the client is a confidential one that may use the authorization code flow, and refresh the connection.';
}

/** For what openid-client throws about the callback or the ID token. It wraps the error that has the facts. */
export function explainFailure(failure: unknown, { issuer, clientId }: OidcConnection, idToken: string): Refusal {
  if (failure instanceof openid.AuthorizationResponseError) {
    const advice = ADVICE_AT_AUTHORIZATION.get(failure.error) ?? "The provider's own log says more.";
    const explanation = `The provider refused: ${wordsOf(failure.error, failure.error_description)}. ${advice}`;
    return new Refusal('PROVIDER_REFUSED', { explanation: printable(explanation) });
  }
  const inner = failure instanceof Error && failure.cause instanceof Error ? failure.cause : failure;
  const message = messageOf(inner);
  if (!idToken) {
    const advice = message.includes('"iss"')
      ? `It must name the issuer ${issuer}; refresh the connection.`
      : 'Sign in again.';
    return exchangeFailed(`The provider's redirect is unfit: ${message}. ${advice}`);
  }
  if (idToken.split('.').length === 5) {
    return exchangeFailed('The ID token is encrypted. Switch its encryption off at the provider.');
  }
  if (message.includes('"alg"')) {
    const { alg } = headerOf(idToken);
    return exchangeFailed(
      `The ID token's alg is ${shown(alg)}, which is not accepted. Have the provider sign with RS256.`,
    );
  }

  const facts = inner instanceof Error && isObject(inner.cause) ? inner.cause : {};
  const claims = isObject(facts.claims) ? facts.claims : {};
  const claim = /"(\w+)"/.exec(message)?.[1] ?? '';
  const advice = new Map([
    ['iss', `It must be the connection's issuer, ${issuer}. Correct issuer or discoveryUrl.`],
    ['aud', `It must be the connection's clientId, ${clientId}, which azp must name too if there are several.`],
    ['azp', `It must be the connection's clientId, ${clientId}.`],
    ['sub', "Have the provider send each person's id in it, as a text."],
    ['nonce', 'The provider must return the nonce of this sign-in. Sign in again.'],
    ['exp', `It has expired, or says no time. ${CLOCKS}`],
    ['nbf', `It is not valid yet. ${CLOCKS}`],
  ]).get(claim);
  if (!advice) return exchangeFailed(`The ID token is unfit: ${message}. The provider must correct that.`);
  return exchangeFailed(`The ID token's ${claim} is ${shown(claims[claim])}. ${advice}`);
}

function shown(value: unknown): string {
  return value === undefined ? 'missing' : excerpt(JSON.stringify(value), 200);
}

function wordsOf(...parts: unknown[]): string {
  const words = parts.filter((part) => part && ['string', 'number'].includes(typeof part));
  return excerpt(words.join(' '), 250);
}
