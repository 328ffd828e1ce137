import { lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';

const SETTING = 'TENANTRY_ALLOW_PRIVATE_URLS is off';

/** False for every special range: private, loopback, link-local, multicast, and the IPv6 ranges that embed IPv4. */
export function isPublicAddress(address: string): boolean {
  const parsed = ipaddr.process(address);
  return parsed.range() === 'unicast' && (parsed.kind() === 'ipv4' || parsed.match(ipaddr.parseCIDR('2000::/3')));
}

/** Why a host may not be called, judged without a DNS lookup. `lookUpPublic` checks the resolved IP addresses. */
function hostProblem(hostname: string): string | undefined {
  const host = hostname.replace(/^\[|\]$|\.$/g, '').toLowerCase();
  const isPrivate = ipaddr.isValid(host) ? !isPublicAddress(host) : /(^|\.)localhost$/.test(host);
  return isPrivate ? `names a private address, and ${SETTING}` : undefined;
}

/** Why a URL may not be called, or undefined if it may. */
export function urlProblem(text: string, allowPrivate: boolean): string | undefined {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol)) return 'must be an https:// URL';
  if (url.username || url.password) return 'must not hold a login';
  if (allowPrivate) return undefined;
  return hostProblem(url.hostname) ?? (url.protocol === 'http:' ? `must use https, as ${SETTING}` : undefined);
}

/** The socket's own DNS lookup. It connects to the very IP addresses that were checked, which defeats DNS rebinding. */
export const lookUpPublic: LookupFunction = (hostname, options, done) => {
  lookup(hostname, { ...options, all: true }, (error, addresses = []) => {
    const [first] = addresses;
    if (error || !first) return done(error, []);
    if (addresses.some(({ address }) => !isPublicAddress(address))) {
      return done(new Error(`${hostname} resolves to a private address, and ${SETTING}`), []);
    }
    return options.all ? done(null, addresses) : done(null, first.address, first.family);
  });
};
