import type { XmlNode } from 'libxml2-wasm';
import type { IdentityProvider } from '../../connections/index.js';
import { readCertificates } from './certificates.js';
import { SamlProblem } from './tasks.js';
import { all, textAt, withDocument, withoutDeclaration } from './xml.js';

const BINDINGS = { redirect: 'HTTP-Redirect', post: 'HTTP-POST' } as const;

/** samlify cannot read several vendors' files, so it is given only these fields. */
export function readMetadata(text: string): IdentityProvider {
  if (/<(!doctype\s+html|html[\s>])/i.test(text) && !text.includes('EntityDescriptor')) {
    throw unfit('It is an HTML page, perhaps a sign-in page, and not SAML metadata.');
  }
  return withDocument(withoutDeclaration(text), (root) => {
    const roles = all(
      root,
      "//md:EntityDescriptor/md:IDPSSODescriptor[not(@protocolSupportEnumeration) or contains(@protocolSupportEnumeration, 'SAML:2.0')]",
    );
    const [role] = roles;
    if (!role) throw unfit('It describes no identity provider: there is no IDPSSODescriptor for SAML 2.0.');
    if (roles.length > 1)
      throw unfit(`It describes several identity providers (${roles.length}). Give the metadata of one.`);
    const entityId = textAt(role, '../@entityID');
    if (!entityId) throw unfit('It has no entityID.');
    return { entityId, ...signOnServiceOf(role), certificates: certificatesOf(role) };
  });
}

function signOnServiceOf(role: XmlNode): Pick<IdentityProvider, 'ssoUrl' | 'binding'> {
  for (const binding of ['redirect', 'post'] as const) {
    const urn = `urn:oasis:names:tc:SAML:2.0:bindings:${BINDINGS[binding]}`;
    const ssoUrl = textAt(role, `md:SingleSignOnService[normalize-space(@Binding) = '${urn}']/@Location`);
    if (ssoUrl && /^https?:$/.test(URL.parse(ssoUrl)?.protocol ?? '')) return { ssoUrl, binding };
  }
  throw unfit('It has no SingleSignOnService with an http(s) URL and the HTTP-Redirect or HTTP-POST binding.');
}

function certificatesOf(role: XmlNode): string[] {
  const nodes = all(role, "md:KeyDescriptor[not(@use) or @use = 'signing']//ds:X509Certificate");
  return readCertificates(nodes.map((node) => node.content));
}

function unfit(explanation: string): SamlProblem {
  return new SamlProblem('METADATA', explanation);
}
