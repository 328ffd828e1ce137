import { excerpt } from '../../../platform/core/index.js';
import { SamlProblem, type ResponseCheck } from './tasks.js';

/** samlify's errors as the reason for the log, with what the admin should change. */
export function explain(error: string, { idp, sp, requestId }: ResponseCheck): SamlProblem {
  const known: [pattern: RegExp, reason: string, explanation: string][] = [
    [
      /ALGORITHM_NOT_ALLOWED/,
      'WEAK_SIGNATURE',
      'It is signed with SHA-1 or another algorithm that is not accepted. Set both the signature and the digest to SHA-256 at the provider.',
    ],
    [
      /UNMATCH_CERTIFICATE/,
      'UNKNOWN_CERTIFICATE',
      "It is signed with a certificate that is not in the connection's metadata. Give the provider's current metadata.",
    ],
    [
      /FAILED_TO_VERIFY|invalid signature|WRAPPING/,
      'BAD_SIGNATURE',
      'Its signature is missing or does not hold: it was altered, or signed with another key.',
    ],
    [
      /INSECURE_ENCRYPTION/,
      'WEAK_ENCRYPTION',
      'It is encrypted with RSA 1.5 or Triple DES. Set AES and RSA-OAEP at the provider.',
    ],
    [
      /DECRYPTION|ENCRYPTED_ASSERTION/,
      'NOT_DECRYPTED',
      "It cannot be decrypted. Give the provider the certificate in this connection's metadata.",
    ],
    [/UNMATCH_ISSUER/, 'WRONG_ISSUER', `Its Issuer must be ${idp.entityId}.`],
    [/AUDIENCE_MISMATCH/, 'WRONG_AUDIENCE', `Its Audience must be ${sp.entityId}.`],
    [/RECIPIENT_MISMATCH/, 'WRONG_RECIPIENT', `Its Destination and Recipient must be ${sp.acsUrl}.`],
    [
      /SUBJECT_UNCONFIRMED|EXPIRED_SESSION/,
      'EXPIRED',
      "It has expired, is not valid yet, or has no bearer confirmation. Check both servers' clocks.",
    ],
    [/UNSOLICITED/, 'UNSOLICITED', 'It answers no request, and the connection has allowIdpInitiated off.'],
    [
      /INRESPONSETO/,
      'WRONG_REQUEST',
      requestId
        ? 'It does not answer the request that its RelayState names.'
        : 'It answers a request that is unknown, has expired or has been answered.',
    ],
  ];
  const [, reason, explanation] = known.find(([pattern]) => pattern.test(error)) ?? [];
  return new SamlProblem(reason ?? 'MALFORMED', explanation ?? `It cannot be checked: ${excerpt(error, 200)}`);
}
