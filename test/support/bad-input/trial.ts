import { spoilingsOf } from './spoil.js';
import { send } from './wire.js';

const ERROR_LEVEL = 50;
const RECORDS_OF_REFUSALS = ['auth_logs', 'login.failed', 'scim_requests'];

function causeIn({ headers, text }) {
  if (!headers['content-type']?.includes('json')) return /role="alert">([^<]+)/.exec(text)?.[1];
  const { message, detail, error_description: description } = JSON.parse(text);
  return message ?? detail ?? description;
}

/** Empties the log. */
function takeErrors({ logLines }) {
  return logLines
    .splice(0)
    .map((line) => JSON.parse(line))
    .filter(({ level }) => level >= ERROR_LEVEL);
}

function faultsIn(answer, written, errors) {
  const faults = errors.map(({ msg, err }) => `logged "${msg}": ${err?.message}`);
  const bulkFailure = answer.text.includes('BulkResponse') && /"status":"50[03]"/.test(answer.text);
  if (answer.status === 0 || (answer.status >= 500 && answer.status !== 501) || bulkFailure) faults.push('failed');
  if (answer.status >= 400 && !causeIn(answer)) faults.push('named no cause');
  if (answer.status >= 400 && written.length > 0) faults.push(`wrote ${written}`);
  if ('polluted' in {}) faults.push('changed the prototype of every object');
  return faults;
}

/**
 * Sends a target's spoiled requests and then its valid one, whose success shows that nothing else stood in their way.
 *
 * A target makes a request with `valid`: anew after each that changed something, or after every one if it `spends`
 * rows of some tables even when refused. Its `undo` gives a request that takes back a success.
 * A request may `seal` itself once it is spoiled, which is where it is signed, and `follow` its answer with another.
 */
export async function tryTarget({ service, writes }, target, picking) {
  const outcome = { name: target.name, statuses: [], faults: [] };
  const allowed = [...RECORDS_OF_REFUSALS, ...(target.spends ?? [])];

  async function exchange(label, request) {
    const answer = await send(service.url, (await request.seal?.(request)) ?? request);
    const written = (await writes.take()).filter((name) => !allowed.includes(name));
    const faults = faultsIn(answer, written, takeErrors(service)).join(', ');
    const said = ((answer.status >= 400 && causeIn(answer)) || answer.text).slice(0, 120);
    if (faults) outcome.faults.push(`${target.name} ${label.slice(0, 100)} → ${answer.status} ${faults} (${said})`);
    const next = answer.status < 400 && request.follow?.(answer);
    return next ? exchange(label, next) : { ...answer, changed: written.length > 0 };
  }

  async function prepare() {
    const request = await target.valid();
    await writes.take();
    return request;
  }

  let request = await prepare();
  for (const { label, apply } of spoilingsOf(target.name, request, picking)) {
    const answer = await exchange(label, apply(request));
    outcome.statuses.push(answer.status);
    if (answer.status === 201 && target.undo) await exchange(`${label}, undone`, target.undo(request, answer));
    if (answer.changed || answer.status === 429 || target.spends) request = await prepare();
  }
  return { ...outcome, valid: await exchange('as it should be', request) };
}
