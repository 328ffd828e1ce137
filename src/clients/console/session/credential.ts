// The credential is in sessionStorage, so it outlives a reload and ends with the tab.
import { useSyncExternalStore } from 'react';
import { AuthenticationError, Tenantry, type TokenPair } from '../../sdk/index.js';
import { BASE_URL } from '../settings.js';

export type Credential =
  { kind: 'operator'; token: string } | { kind: 'user'; token: string; refreshToken: string; refreshAt: number };

const STORED = 'tenantry-credential';
const listeners = new Set<() => void>();
let current = JSON.parse(sessionStorage.getItem(STORED) ?? 'null') as Credential | null;
let refreshing: Promise<void> | undefined;
let refused = false;

export const anyone = new Tenantry({ baseUrl: BASE_URL });
export const signedIn = new Tenantry({ baseUrl: BASE_URL, timeout: 120_000, retries: 1, fetchFn: fetchSignedIn });

/** The service ended the last sign-in, and not the viewer. */
export const wasRefused = (): boolean => refused;

function dropRefused(): void {
  if (current) keep(null, { isRefusal: true });
}

export function keep(credential: Credential | null, { isRefusal = false } = {}): void {
  refused = isRefusal;
  current = credential;
  if (credential) sessionStorage.setItem(STORED, JSON.stringify(credential));
  else sessionStorage.removeItem(STORED);
  for (const listener of listeners) listener();
}

export function keepTokens({ accessToken, refreshToken, expiresIn }: TokenPair): void {
  keep({ kind: 'user', token: accessToken, refreshToken, refreshAt: Date.now() + expiresIn * 800 });
}

export function useCredentialKind(): Credential['kind'] | undefined {
  const subscribe = (listener: () => void): (() => void) => {
    listeners.add(listener);
    return () => listeners.delete(listener);
  };
  return useSyncExternalStore(subscribe, () => current?.kind);
}

export async function signOut(): Promise<void> {
  if (current?.kind === 'user') await signedIn.auth.logout().catch(() => {});
  keep(null);
}

async function fetchSignedIn(url: string, request: RequestInit): Promise<Response> {
  if (current?.kind === 'user' && Date.now() > current.refreshAt) {
    await (refreshing ??= refresh(current.refreshToken).finally(() => (refreshing = undefined)));
  }
  const token = current?.token;
  const response = await fetch(url, { ...request, headers: { ...request.headers, Authorization: `Bearer ${token}` } });
  if (response.status === 401 && token === current?.token) dropRefused();
  return response;
}

function refresh(refreshToken: string): Promise<void> {
  return anyone.auth.refresh({ refreshToken }).then(keepTokens, (error: unknown) => {
    if (!(error instanceof AuthenticationError)) throw error;
    dropRefused();
  });
}
