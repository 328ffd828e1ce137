import { describeInput, describeOutput, type Schema } from './json-schema.js';
import { assign, part, partsOf, term, type Part, type Parts } from './surface.js';

type Content = Record<string, { schema?: Schema }>;

interface Operation {
  'x-permission'?: string | null;
  parameters?: { name: string; in: string; required?: boolean; schema: Schema }[];
  requestBody?: { content: Content };
  responses: Record<string, { content?: Content }>;
}

export interface OpenApiDocument {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: { Error: Schema } };
}

const JSON_TYPE = 'application/json';

/** The routes of /api/v1, as the service's OpenAPI document states them. */
export function describeApi({ paths, components }: OpenApiDocument): Parts {
  const routes = Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).map(([method, operation]): [string, Part] => [
      // The name of a path's parameter is never sent, so it may change.
      `${method.toUpperCase()} ${path.replace(/\{\w+\}/g, '{}')}`,
      describeOperation(operation),
    ]),
  );
  return { 'any error': describeOutput(components.schemas.Error), ...partsOf(routes) };
}

function describeOperation({ parameters = [], requestBody, responses, ...operation }: Operation): Part {
  const [status, { content = {} } = {}] = Object.entries(responses).find(([key]) => key !== 'default') ?? [];
  const inQuery = parameters.filter((parameter) => parameter.in === 'query');
  const query = {
    type: 'object',
    properties: Object.fromEntries(inQuery.map(({ name, schema }) => [name, schema])),
  };
  const body = requestBody?.content[JSON_TYPE]?.schema;
  const response = content[JSON_TYPE]?.schema;
  // These are stated on the route, so that a first required input is noticed where the release had none at all.
  const required = [
    ...parameters.filter((parameter) => parameter.required && parameter.in !== 'path').map(({ name }) => name),
    ...(body && (body.required ?? body.oneOf) ? ['body'] : []),
  ];
  const terms = [
    term(`status=${status}`, assign('requires', required)),
    ...assign('permission', operation['x-permission']),
    ...parameters.filter((parameter) => parameter.in === 'header').map(({ name }) => name),
    ...Object.keys(content).filter((type) => type !== JSON_TYPE),
  ];
  return part(terms, {
    ...(inQuery.length > 0 && { query: describeInput(query) }),
    ...(body && { body: describeInput(body) }),
    ...(response && { response: describeOutput(response) }),
  });
}
