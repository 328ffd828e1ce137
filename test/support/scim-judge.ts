// scimmy, another implementation of RFC 7643 and RFC 7644, checks every SCIM answer that the tests' client gets.
// It repairs what it can, so an answer passes only if scimmy both accepts it and gives it back unchanged.
import { importLibrary } from './built.js';

const { Messages, Schemas, Types } = await importLibrary('scimmy');
const ENTERPRISE = Schemas.EnterpriseUser.definition;
const ROLE_SCHEMA = 'urn:okta:scim:schemas:core:1.0:Role';
const SCHEMA_SCHEMA = 'urn:ietf:params:scim:schemas:core:2.0:Schema';

/** HTTP's own refusals, which the table of RFC 7644, section 3.12 leaves out and scimmy therefore does not know. */
const OTHER_STATUSES = [405, 415, 429, 431, 503];

/** Copies an attribute, and allows two things that RFC 7643 allows and scimmy does not. */
function relaxed({ type, name, config, subAttributes = [] }) {
  // A user's email or role may be of any type: canonical values are only suggested (section 7).
  const isOpen = name === 'type' && config.mutable === true;
  // A scheme may be the primary one, as in the example of section 8.5.
  const added = name === 'authenticationSchemes' ? [new Types.Attribute('boolean', 'primary')] : [];
  const characteristics = { ...config, ...(isOpen && { canonicalValues: false }) };
  return new Types.Attribute(type, name, characteristics, [...subAttributes.map(relaxed), ...added]);
}

/** Copies, because the service under test reads the same definitions. */
const ATTRIBUTES = new Map(
  [Schemas.User, Schemas.Group, Schemas.EnterpriseUser, Schemas.ResourceType, Schemas.ServiceProviderConfig].map(
    ({ definition }) => [definition.id, new Map(definition.attributes.map((each) => [each.name, relaxed(each)]))],
  ),
);

function demand(condition, fault) {
  if (!condition) throw new Error(fault);
}

function demandUnchanged(given, judged, path) {
  if (typeof given !== 'object' || given === null) {
    return demand(given === judged, `${path} is ${JSON.stringify(given)}, and scimmy has ${JSON.stringify(judged)}`);
  }
  const known = new Set(Object.keys(judged ?? {}));
  for (const [name, value] of Object.entries(given)) {
    demand(known.has(name), `${path}.${name} is not in the schema`);
    demandUnchanged(value, judged[name], `${path}.${name}`);
  }
}

function judgeAttributes(schema, values, isProjected) {
  const attributes = ATTRIBUTES.get(schema);
  for (const [name, value] of Object.entries(values)) {
    const attribute = attributes.get(name);
    demand(attribute, `${name} is not in ${schema}`);
    demand(attribute.config.returned !== false, `${name} must never be returned`);
    demandUnchanged(value, attribute.coerce(value, 'out'), name);
  }
  if (isProjected || schema === ENTERPRISE.id) return;
  for (const [name, attribute] of attributes) if (!(name in values)) attribute.coerce(undefined, 'out');
}

/** scimmy has no schema for schemas, but it refuses to build an attribute from a wrong description. */
function attributeFrom({ type, name, subAttributes = [], mutability, returned, uniqueness, ...characteristics }) {
  const config = { ...characteristics, mutable: mutability, returned, ...(uniqueness && { uniqueness }) };
  return new Types.Attribute(type, name, config, subAttributes.map(attributeFrom));
}

function judgeResource(resource, schema, isProjected) {
  demand(resource.schemas?.includes(schema), `schemas lacks ${schema}`);
  if (schema === SCHEMA_SCHEMA) {
    const { name, id, description, attributes } = resource;
    // scimmy wants every id to be below the IETF's URN, which a customer's own is not.
    return new Types.SchemaDefinition(name, SCHEMA_SCHEMA, description ?? id, attributes.map(attributeFrom));
  }
  // scimmy knows neither roles, nor the pagination of RFC 9865, nor an attribute that only its asker knows.
  if (schema === ROLE_SCHEMA) return demand(resource.id && resource.displayName, 'a role needs id and displayName');
  const isBeyond = ([name]) => name === 'pagination' || (isProjected && !ATTRIBUTES.get(schema).has(name));
  const isExtension = ([name]) => name.includes(':');
  const entries = Object.entries(resource);
  for (const [urn, values] of entries.filter(isExtension)) {
    demand(resource.schemas.includes(urn), `schemas lacks ${urn}`);
    // No schema says what a customer's own extension holds.
    if (urn === ENTERPRISE.id) judgeAttributes(urn, values, isProjected);
  }
  if (schema !== Schemas.ServiceProviderConfig.id) demand(resource.id, 'id is missing');
  judgeAttributes(
    schema,
    Object.fromEntries(entries.filter((entry) => !isExtension(entry) && !isBeyond(entry))),
    isProjected,
  );
}

function judgeError({ schemas, ...error }, status) {
  const isKnown = !OTHER_STATUSES.includes(status);
  if (error.scimType === 'invalidCursor') return judgeError({ schemas, ...error, scimType: 'invalidValue' }, status);
  const judged = new Messages.ErrorResponse({ ...error, status: isKnown ? status : 500 });
  demand(schemas && error.status, 'an error needs schemas and status');
  demandUnchanged({ schemas, ...error }, { ...judged, status: String(status) }, 'error');
}

function judgeList(list, schemasAllowed, isProjected) {
  const { Resources = [], nextCursor = 'none', ...page } = list;
  demand(/^[\w.~-]+$/.test(nextCursor), 'a cursor has only unreserved characters');
  demand(page.schemas, 'schemas is missing');
  demandUnchanged(page, new Messages.ListResponse(list), 'list');
  for (const resource of Resources) {
    const schema = schemasAllowed.find((each) => resource.schemas?.includes(each)) ?? schemasAllowed[0];
    judgeResource(resource, schema, isProjected);
  }
}

function judgeBulk(bulk) {
  demandUnchanged(bulk.schemas?.[0], Messages.BulkResponse.id, 'schemas');
  for (const { status, response } of new Messages.BulkResponse(bulk).Operations) {
    demand(typeof status === 'string', "an operation's status must be a string");
    if (Number(status) >= 400) judgeError(response, Number(status));
  }
}

const SCHEMAS_BY_ENDPOINT = {
  users: [Schemas.User.id],
  groups: [Schemas.Group.id],
  resourcetypes: [Schemas.ResourceType.id],
  serviceproviderconfig: [Schemas.ServiceProviderConfig.id],
  serviceproviderconfigs: [Schemas.ServiceProviderConfig.id],
  schemas: [SCHEMA_SCHEMA],
  roles: [ROLE_SCHEMA],
};

function judge({ method, path, body: sent }, { status, body }) {
  if (status === 204 || status === 304 || method === 'HEAD') return;
  demand(body, 'the body is not JSON');
  // A request that is too long is refused before its path is read, so the answer also has the REST API's fields.
  if (status === 431) return judgeError({ schemas: body.schemas, status: body.status, detail: body.detail }, status);
  if (status >= 400) return judgeError(body, status);
  const [route, query] = path.toLowerCase().split('?');
  const [endpoint, id] = route.split('/').filter(Boolean);
  if (endpoint === 'bulk') return judgeBulk(body);
  const isSearch = route.includes('.search');
  // With `attributes` or `excludedAttributes`, even a required attribute may be left out (RFC 7644, section 3.9).
  const isProjected = /attributes/i.test(isSearch ? query + JSON.stringify(sent) : query);
  const schemas = SCHEMAS_BY_ENDPOINT[endpoint] ?? [Schemas.User.id, Schemas.Group.id];
  const isList = isSearch || (method === 'GET' && !id && schemas[0] !== Schemas.ServiceProviderConfig.id);
  return isList ? judgeList(body, schemas, isProjected) : judgeResource(body, schemas[0], isProjected);
}

export class InvalidScimAnswer extends Error {}

/** Throws unless `answer` is valid SCIM of the kind that `request` asked for. */
export function judgeScimAnswer(request, answer) {
  try {
    judge(request, answer);
  } catch (error) {
    const excerpt = JSON.stringify(answer.body)?.slice(0, 1000);
    throw new InvalidScimAnswer(
      `scimmy rejects the answer to ${request.method} ${request.path}: ${error.message}\n${excerpt}`,
    );
  }
}
