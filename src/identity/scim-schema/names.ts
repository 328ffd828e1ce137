import { childOf, ENTERPRISE, freeAttribute, GROUP, USER, type Attribute, type ResourceType } from './schema.js';

const NAME = /^[\p{L}\p{N}_$][\p{L}\p{N}_$-]*$/u;
const SCHEMA_URI = /^(urn|https?):[^\s"()[\]]+$/i;
const ENDS_LIKE_A_SCHEMA = /:(user|group|v?[\d.]+)$/i;

/** A name whose value may be a secret. */
export const SECRET_NAME = /passw|passphrase|passcode|pwd|secret|token|credential|(?:api|private)[_-]?key/i;

/** The standard names, and the older ones that OneLogin sends. */
const CORE = /^urn:(?:ietf:params:)?scim:schemas:core:[12]\.0(?::(user|group))?(?:[:.]|$)/i;
const ENTERPRISE_NAME = /^urn:(?:ietf:params:)?scim:schemas:extension:enterprise:[12]\.0(?::user)?(?:[:.]|$)/i;

/** What helps to tell where the URN of a customer's own extension ends and the name of an attribute begins. */
export interface Hints {
  extensions?: string[];
  valueIsObject?: boolean;
  /** Whether a name that has no URN, and that no schema has, is an attribute of the customer's own. Else it is unknown. */
  isOwn?: (name: string) => boolean;
}

export function isWellFormed(name: string): boolean {
  return SCHEMA_URI.test(name) || name.split('.').every((part) => NAME.test(part));
}

export function isStandardSchema(urn: string): boolean {
  return CORE.test(urn) || ENTERPRISE_NAME.test(urn);
}

/**
 * The attributes along a name such as `name.givenName` or `<URN>:manager.value`, in any letter case.
 * The core schema's own URN gives none, as it names the resource itself. A name that no schema has gives undefined.
 */
export function resolveName(type: ResourceType, name: string, hints: Hints = {}): Attribute[] | undefined {
  const plain = type.attributes.get(name.toLowerCase());
  if (plain) return [plain];

  const core = CORE.exec(name);
  if (core) {
    const rest = name.slice(core[0].length);
    if (core[1] && core[1].toLowerCase() !== type.name.toLowerCase()) return undefined;
    return rest ? resolveCore(type, rest, hints) : [];
  }

  const enterprise = type.attributes.get(ENTERPRISE.toLowerCase());
  const enterpriseName = ENTERPRISE_NAME.exec(name);
  if (enterprise && enterpriseName) return below(enterprise, name.slice(enterpriseName[0].length));

  if (!SCHEMA_URI.test(name)) return resolveCore(type, name, hints);
  const urn = extensionUrn(name, hints);
  return below(freeAttribute(urn), name.slice(urn.length + 1));
}

/** The attributes along a dotted name inside `parent`, which itself is left out. */
export function resolveWithin(parent: Attribute, name: string): Attribute[] | undefined {
  const path: Attribute[] = [];
  const parts = name.split('.', 4);
  for (const part of parts) {
    const child = parts.length < 4 && part && childOf(path.at(-1) ?? parent, part);
    if (!child) return undefined;
    path.push(child);
  }
  return path;
}

function below(parent: Attribute, rest: string): Attribute[] | undefined {
  const path = rest ? resolveWithin(parent, rest) : [];
  return path && [parent, ...path];
}

/** Entra names the enterprise extension's attributes without its URN. */
function resolveCore(type: ResourceType, name: string, { isOwn }: Hints): Attribute[] | undefined {
  const [first = ''] = name.split('.', 1);
  const attribute = type.attributes.get(first.toLowerCase());
  if (attribute) return below(attribute, name.slice(first.length + 1));
  const enterprise = type.attributes.get(ENTERPRISE.toLowerCase());
  if (enterprise && childOf(enterprise, first)) return below(enterprise, name);
  return mayBeOwn(first) && isOwn?.(first) ? below(freeAttribute(first), name.slice(first.length + 1)) : undefined;
}

/** Nothing that looks like a secret is kept. Nor is the other resource type's attribute, which is a mistake. */
function mayBeOwn(name: string): boolean {
  return NAME.test(name) && name !== '__proto__' && !SECRET_NAME.test(name) && !isInSomeSchema(name);
}

/** Whether a user or a group has an attribute of this name at its top. */
export function isInSomeSchema(name: string): boolean {
  const lower = name.toLowerCase();
  return USER.attributes.has(lower) || GROUP.attributes.has(lower);
}

function extensionUrn(name: string, { extensions = [], valueIsObject = false }: Hints): string {
  const lower = name.toLowerCase();
  const known = (urn: string): boolean => extensions.some((extension) => extension.toLowerCase() === urn);
  const colon = name.lastIndexOf(':');
  const head = name.slice(0, colon);
  if (known(lower) || !head.includes(':')) return name;
  if (known(head.toLowerCase())) return head;
  if (ENDS_LIKE_A_SCHEMA.test(name)) return name;
  // Some clients join the URN and the attribute with a dot.
  const beforeDot = /^(.*:(?:user|group))\.[^:]*$/i.exec(name)?.[1];
  if (beforeDot && known(beforeDot.toLowerCase())) return beforeDot;
  return valueIsObject && !/:(user|group)$/i.test(head) ? name : head;
}
