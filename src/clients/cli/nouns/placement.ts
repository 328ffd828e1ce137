import { createWriteStream, renameSync, rmSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { ReadableStream } from 'node:stream/web';
import { messageOf } from '../../../platform/core/index.js';
import type { Migration } from '../../sdk/index.js';
import { follow, NO_WAIT } from '../follow.js';
import { findTenant } from '../lookups.js';
import type { Noun, Verb } from '../verb.js';

const progressOf = ({ progress, stage, status }: Migration): [number, string] => [progress / 100, stage ?? status];

export const isolation: Noun = {
  name: 'isolation',
  description: "where tenants' data lives",
  verbs: [
    {
      usage: 'migrate <tenant> <level>',
      description: 'move a live tenant to shared_schema, dedicated_schema or dedicated_database',
      options: [
        ['--server <name>', 'onto this registered server'],
        ['--allow-downgrade', 'also to a lower level'],
        NO_WAIT,
      ],
      example: 'acme dedicated_database',
      async run(context, tenant, targetLevel) {
        const { isolation: moves } = context.api;
        const { id } = await findTenant(context.api, tenant);
        return follow(context, moves.migrate(id, context.fields({ targetLevel })), moves.waitForMigration, progressOf);
      },
    },
    {
      usage: 'list',
      description: 'list moves, newest first',
      columns: ['id', 'tenantId', 'fromLevel', 'toLevel', 'status', 'progress', 'error'],
      limit: 50,
      run: ({ api }) => api.isolation.migrations.all(),
    },
    { usage: 'get <id>', description: 'show a move', run: ({ api }, id) => api.isolation.getMigration(id) },
    {
      usage: 'recommend <tenant>',
      description: 'say which level suits a tenant, and why',
      run: async ({ api }, tenant) => api.isolation.recommendation((await findTenant(api, tenant)).id),
    },
    {
      usage: 'servers',
      description: 'list the registered PostgreSQL servers',
      columns: ['id', 'name', 'host', 'region'],
      run: ({ api }) => api.databaseServers.list.all(),
    },
    {
      usage: 'add-server <name> <url>',
      description: 'register one',
      options: [['--region <region>', 'where it is']],
      run: ({ api, fields }, name, url) => api.databaseServers.create(fields({ name, url })),
    },
  ],
};

export const exportVerb: Verb = {
  usage: 'export [tenant]',
  description: "download a tenant's data",
  options: [
    ['--format <format>', 'json (the default) or csv'],
    ['-o, --output <file>', 'by default, standard output'],
  ],
  example: 'acme --format csv --output acme.csv',
  async run({ api, fields }, tenant) {
    const { output, format } = fields<{ output?: string; format?: 'json' | 'csv' }>();
    const response = await api.tenants.export((await findTenant(api, tenant)).id, { format });
    const download = Readable.fromWeb(response.body as ReadableStream);
    if (!output) return pipeline(download, process.stdout, { end: false });
    // Written to a temporary file and renamed, so that a failed download leaves no partial file.
    const temporary = `${output}.${process.pid}`;
    try {
      await pipeline(download, createWriteStream(temporary, { mode: 0o600 }));
      renameSync(temporary, output);
    } catch (error) {
      throw new Error(`${output} was not written: ${messageOf(error).replace(`'${temporary}'`, `'${output}'`)}`, {
        cause: error,
      });
    } finally {
      rmSync(temporary, { force: true });
    }
    return `Wrote ${output}.`;
  },
};
