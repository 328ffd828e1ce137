import pg from 'pg';
import { withConnection } from '../built.js';
import { lineOf } from './sources.js';

const READ_AS_TEXT = [pg.types.builtins.INT8, pg.types.builtins.NUMERIC];

/**
 * Has PostgreSQL prepare a statement without running it, and answers the columns of its result. It uses the protocol's
 * Parse message, as the service does, because the PREPARE command takes only queries and does not name their columns.
 */
function describe(client, text) {
  return new Promise((resolve, reject) => {
    let columns = [];
    client.query({
      submit(connection) {
        connection.parse({ text });
        connection.describe({ type: 'S' });
        connection.sync();
      },
      handleRowDescription: ({ fields }) => (columns = fields),
      handleReadyForQuery: () => resolve(columns),
      handleError: reject,
    });
  });
}

function complaintAbout(row, columns) {
  for (const { name, isNumber } of row) {
    const column = columns.findLast((each) => each.name === name);
    if (!column) return `the row type has "${name}", and the result has no such column`;
    if (isNumber && READ_AS_TEXT.includes(column.dataTypeID)) {
      return `the row type has "${name}" as a number, and a bigint or numeric arrives as text`;
    }
  }
  return undefined;
}

/** Prepares each statement on its plane, and words what is wrong. A call is reported once for each complaint. */
export async function findFaults(planes, statements) {
  const faults = new Map();
  for (const [name, { url, schema }] of Object.entries(planes)) {
    await withConnection(url, async (client) => {
      // A control statement names its schema itself.
      if (name === 'store') await client.query(`SET search_path = ${schema}`);
      for (const { call, callers, text, row } of statements.filter(({ plane }) => plane === name)) {
        const complaint = await describe(client, text).then(
          (columns) => complaintAbout(row, columns),
          (error) => error.message,
        );
        const summary = `${lineOf(call)} (${name}): ${complaint}`;
        if (!complaint || faults.has(summary)) continue;
        const origins = callers.map((caller) => `called from ${lineOf(caller)}`);
        faults.set(summary, [summary, ...origins, text.trim().replace(/\s+/g, ' ')].join('\n    '));
      }
    });
  }
  return [...faults.values()];
}
