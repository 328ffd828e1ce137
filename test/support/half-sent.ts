import { request as httpRequest } from 'node:http';
import { jest } from '@jest/globals';
import { Guards } from './built.js';

/**
 * Runs `act` once, between the check of the next request's credential and its handler. That is where a request stands
 * while it waits for a queue, a password hash or a provider.
 */
export function onceLetIn(act) {
  const { authenticate } = Guards.prototype;
  const spy = jest.spyOn(Guards.prototype, 'authenticate').mockImplementation(async function (request) {
    spy.mockRestore();
    const caller = await authenticate.call(this, request);
    await act();
    return caller;
  });
}

/** Sends a request's headers and first byte. `finish` sends the rest, and gives the answer. */
export function halfSend(url, { method, headers, body }) {
  const bytes = Buffer.from(JSON.stringify(body));
  const outgoing = httpRequest(url, { method, agent: false, headers: { ...headers, 'content-length': bytes.length } });
  const answer = new Promise((resolve, reject) => {
    outgoing.on('error', reject).on('response', async (response) => {
      resolve({ status: response.statusCode, text: String(Buffer.concat(await response.toArray())) });
    });
  });
  outgoing.write(bytes.subarray(0, 1));
  return {
    finish() {
      outgoing.end(bytes.subarray(1));
      return answer;
    },
  };
}

/** `halfSend` to the API. It resolves when the service has accepted the credential. */
export async function halfSendToApi(url, request) {
  const letIn = new Promise((resolve) => onceLetIn(resolve));
  const sending = halfSend(url, request);
  await letIn;
  return sending;
}
