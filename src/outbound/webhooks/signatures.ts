import { createHmac } from 'node:crypto';

/**
 * Signs a delivery in both Stripe's scheme and that of Standard Webhooks. While a secret is being rotated, each header
 * has a signature for both secrets.
 */
export function signatureHeaders(secrets: string[], eventId: string, body: string, now: Date): Record<string, string> {
  const time = String(Math.floor(now.getTime() / 1000));
  const likeStripe = secrets.map((secret) => createHmac('sha256', secret).update(`${time}.${body}`).digest('hex'));
  const standard = secrets.map((secret) =>
    createHmac('sha256', Buffer.from(secret.slice('whsec_'.length), 'base64'))
      .update(`${eventId}.${time}.${body}`)
      .digest('base64'),
  );
  return {
    'Tenantry-Signature': [`t=${time}`, ...likeStripe.map((signature) => `v1=${signature}`)].join(','),
    'webhook-id': eventId,
    'webhook-timestamp': time,
    'webhook-signature': standard.map((signature) => `v1,${signature}`).join(' '),
  };
}
