import { createHash } from 'node:crypto';
import { choicesOf } from './sample.js';
import { BAD_BODIES, BAD_HEADERS, BAD_KEYS, badValues, valuesAtLimits } from './values.js';
import { isContainer } from './wire.js';

/** A copy in which the value at `path` is changed. A computed key is an own property, even `__proto__`. */
function changed(value, [key, ...rest], change) {
  if (key === undefined) return change(value);
  const child = changed(value?.[key], rest, change);
  return Array.isArray(value) ? value.with(Number(key), child) : { ...value, [key]: child };
}

function* placesIn(value, schema, path) {
  const choices = choicesOf(schema);
  const own = choices.find((choice) => choice.properties?.type?.const === value?.type) ?? choices[0];
  yield { path, value, schema: own };
  if (!isContainer(value)) return;
  for (const [key, child] of Object.entries(value)) {
    yield* placesIn(child, own.properties?.[key] ?? own.items ?? {}, [...path, key]);
  }
}

/** An optional field is added only when it is the one being mutated, since many of them exclude one another. */
function withField(request, [part, field]) {
  const optional = request.optional?.[part] ?? {};
  return Object.hasOwn(optional, field)
    ? { ...request, [part]: { [field]: optional[field], ...request[part] } }
    : request;
}

function mutationsAt({ path, value, schema }, seed) {
  const mutation = ([label, change]) => ({
    label: `${path.join('.')}: ${label}`,
    apply: (request) => changed(withField(request, path), path, change),
  });
  const isEnvelope = path.length === 1 && path[0] !== 'body';
  const keys = isContainer(value) && !Array.isArray(value) ? BAD_KEYS : [];
  const others = [
    ...(isEnvelope ? [] : badValues(value, seed)),
    ...keys.map((key) => [`with the key ${JSON.stringify(key)}`, (valid) => ({ ...valid, [key]: 'x' })]),
    ...(path.join() === 'body' ? Object.entries(BAD_BODIES).map(([label, bytes]) => [label, () => bytes]) : []),
  ];
  return [valuesAtLimits(schema).map(mutation), others.map(mutation)];
}

const HEADER_MUTATIONS = BAD_HEADERS.map(([name, value]) => ({
  label: `headers.${name}: ${JSON.stringify(value)}`,
  apply: (request) => ({ ...request, headers: { ...request.headers, [name]: value } }),
}));

/** Mutations that each corrupt one part of a request. The seed picks `count` of them for each part. */
export function mutationsOf(name, request, { seed, count }) {
  const rankOf = (label) => createHash('sha256').update(`${seed} ${name} ${label}`).digest().readInt32BE();
  const pick = (mutations, wanted) =>
    mutations
      .map((mutation) => ({ ...mutation, rank: rankOf(mutation.label) }))
      .sort((first, second) => first.rank - second.rank)
      .slice(0, wanted);

  const parts = {
    params: request.params ?? {},
    query: { ...request.optional?.query, ...request.query },
    ...(request.body && { body: { ...request.optional?.body, ...request.body } }),
  };
  const places = Object.entries(parts)
    .flatMap(([part, value]) => [...placesIn(value, request.schemas?.[part] ?? {}, [part])])
    .filter(({ path }) => path.join() !== 'params');
  return [
    ...places
      .flatMap((place) => mutationsAt(place, rankOf(place.path.join())))
      .flatMap((mutations) => pick(mutations, count)),
    ...pick(HEADER_MUTATIONS, count),
  ];
}
