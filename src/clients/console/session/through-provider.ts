import type { TokenPair } from '../../sdk/index.js';
import { BASE_URL } from '../settings.js';
import { publicApi } from './credential.js';

const STORED = 'tenantry-sign-in-request';

export function redirectToProvider(tenantCode: string, email: string): void {
  const state = Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) =>
    byte.toString(16).padStart(2, '0'),
  ).join('');
  sessionStorage.setItem(STORED, JSON.stringify({ tenantCode, state }));
  location.assign(
    `${BASE_URL}/t/${encodeURIComponent(tenantCode.trim())}/sso/console?${new URLSearchParams({ state, email })}`,
  );
}

/** Only the tab that began a sign-in can finish it. */
export async function finishWithTicket(ticket: string): Promise<TokenPair> {
  const pendingRequest = sessionStorage.getItem(STORED);
  sessionStorage.removeItem(STORED);
  if (!pendingRequest) throw new Error('This sign-in began in another tab. Try again.');
  return publicApi.sso.exchangeTicket({ ...JSON.parse(pendingRequest), ticket });
}
