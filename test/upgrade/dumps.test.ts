import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { test } from '@jest/globals';
import { createDatabase, query } from '../support/database.js';
import { startInstance } from '../support/service.js';
import { expectWhole, FIXTURE_SETTINGS } from '../support/upgrade-fixture.js';

// Each file holds one version's SQL dump and that version's API responses. test/system/backup.test.ts writes them.
const dumps = readdirSync('test/upgrade').filter((name) => name.endsWith('.json.gz'));

test.each(dumps)('the database in %s opens whole', async (name) => {
  const { dump, fixture } = JSON.parse(gunzipSync(readFileSync(`test/upgrade/${name}`)).toString());
  const database = await createDatabase();
  await query(database.url, dump);
  const instance = await startInstance({ ...FIXTURE_SETTINGS, DATABASE_URL: database.url });
  await expectWhole(instance.url, fixture).finally(instance.stop);
  await database.drop();
});
