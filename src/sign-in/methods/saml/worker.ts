// The entry point of the threads in pool.ts.
import { readCertificates } from './certificates.js';
import { checkResponse } from './check-response.js';
import { readMetadata } from './read-metadata.js';
import { samlify } from './samlify.js';
import { SamlProblem, type Outcome, type Tasks } from './tasks.js';

const tasks: Tasks = {
  readMetadata,
  readCertificates,
  checkResponse,
  signRequest: ({ xml, sp }) =>
    samlify.SamlLib.constructSAMLSignature({
      rawSamlMessage: xml,
      referenceTagXPath: "/*[local-name(.)='AuthnRequest']",
      privateKey: sp.privateKey,
      signingCert: sp.certificate,
      signatureAlgorithm: samlify.Constants.algorithms.signature.RSA_SHA256,
      isBase64Output: false,
      signatureConfig: { prefix: 'ds', location: { reference: "/*/*[local-name(.)='Issuer']", action: 'after' } },
    }),
};

export default async function perform({ name, input }: { name: keyof Tasks; input: never }): Promise<Outcome> {
  try {
    return { result: await tasks[name](input) };
  } catch (error) {
    if (!(error instanceof SamlProblem)) throw error;
    return { problem: { reason: error.reason, message: error.message, claimed: error.claimed } };
  }
}
