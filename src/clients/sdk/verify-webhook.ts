import { isHmacOf } from './crypto.js';
import { AuthenticationError } from './errors.js';
import type { TenantryEvent } from './generated.js';

export interface ReceivedWebhook {
  /** The bytes or text as they arrived, not parsed. */
  body: string | Uint8Array | ArrayBuffer;
  headers: Headers | Record<string, string | string[] | undefined>;
  secret: string;
  /** How far its time may be from now. By default 300. */
  toleranceSeconds?: number;
}

const refusal = (message: string): AuthenticationError =>
  new AuthenticationError(message, { statusCode: 401, code: 'INVALID_SIGNATURE' });

/** Resolves to the event, or rejects with an `AuthenticationError`. It verifies a workflow's `api_call` too. */
export async function verifyWebhook<Sent = TenantryEvent>(received: ReceivedWebhook): Promise<Sent> {
  const { body, headers, secret, toleranceSeconds = 300 } = received;
  if (!secret?.trim()) throw new TypeError("The webhook's secret is missing.");
  const text = textOf(body);
  const header = signatureIn(headers);
  const time = /(?:^|,)\s*t=(\d+)/.exec(header)?.[1];
  if (!time) throw refusal('The Tenantry-Signature header is missing.');
  if (Math.abs(Date.now() / 1000 - Number(time)) > toleranceSeconds)
    throw refusal('The signature is too old or too new.');
  for (const [, hex = ''] of [...header.matchAll(/v1=([0-9a-f]{64})/g)].slice(0, 5)) {
    const signature = Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
    if (await isHmacOf(signature, secret.trim(), `${time}.${text}`)) return JSON.parse(text) as Sent;
  }
  throw refusal('The signature does not match.');
}

function textOf(body: ReceivedWebhook['body']): string {
  try {
    return typeof body === 'string' ? body : new TextDecoder().decode(body);
  } catch {
    throw new TypeError('The body must be raw. In Express, read it with express.raw({ type: "application/json" }).');
  }
}

function signatureIn(headers: ReceivedWebhook['headers']): string {
  const pairs = typeof headers.get === 'function' ? [...(headers as Headers)] : Object.entries(headers);
  return String(pairs.find(([name]) => name.toLowerCase() === 'tenantry-signature')?.[1] ?? '');
}
