// What passes between the service and the threads that handle XML.
import type { JsonObject } from '../../../platform/core/json.js';
import type { Statement } from '../attributes.js';

export interface IdentityProvider {
  entityId: string;
  ssoUrl: string;
  binding: 'redirect' | 'post';
  /** Each in base64, without PEM's lines. */
  certificates: string[];
}

export interface ServiceProvider {
  entityId: string;
  acsUrl: string;
  certificate: string;
  privateKey: string;
}

export interface ResponseCheck {
  xml: string;
  idp: IdentityProvider;
  sp: ServiceProvider;
  /** Null when no request of ours is waiting for an answer. */
  requestId: string | null;
  allowUnsolicited: boolean;
}

export interface CheckedResponse {
  statement: Statement;
  assertionId: string;
  expiresAt: number;
}

export interface Tasks {
  readMetadata(xml: string): IdentityProvider;
  checkResponse(check: ResponseCheck): Promise<CheckedResponse>;
  signRequest(input: { xml: string; sp: ServiceProvider }): string;
}

/** What is wrong with a document, in words for the tenant's admin. */
export class SamlProblem extends Error {
  constructor(
    readonly reason: string,
    explanation: string,
    /** What the document claimed, which nothing vouches for. */
    public claimed: JsonObject = {},
  ) {
    super(explanation);
  }
}

export type Outcome = { result: unknown } | { problem: Pick<SamlProblem, 'reason' | 'message' | 'claimed'> };
