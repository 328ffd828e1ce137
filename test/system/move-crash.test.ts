import { afterAll, beforeAll, expect, test } from '@jest/globals';
import pg from 'pg';
import { ADMIN_KEY, client, newTenant, ok, scimClient, times } from '../support/client.js';
import { createDatabase, eventually } from '../support/database.js';
import { useProcesses } from '../support/process.js';
import { MASTER_KEY } from '../support/service.js';

const { launch } = useProcesses();
let database, gate;

/** Pauses the move at the stage named in the table `halt`, for as long as the test holds the advisory lock. */
const TRAP = `
  CREATE TABLE IF NOT EXISTS public.halt (stage text); GRANT SELECT ON public.halt TO PUBLIC;
  CREATE OR REPLACE FUNCTION public.halt() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF EXISTS (SELECT FROM public.halt WHERE stage = CASE WHEN NEW.rows_copied > OLD.rows_copied THEN 'amid the copy' ELSE NEW.stage END)
    THEN PERFORM pg_advisory_xact_lock_shared(7); END IF;
    RETURN NEW;
  END $$;
  CREATE OR REPLACE TRIGGER halt BEFORE UPDATE ON tenantry.moves FOR EACH ROW EXECUTE FUNCTION public.halt()`;

beforeAll(async () => {
  database = await createDatabase();
  gate = new pg.Client(database.superuserUrl);
  await gate.connect();
});
afterAll(() => gate.end().then(() => database.drop()));

// The update to `cleaning_up` is the cutover itself: the old store is fenced by then, and the control plane has not
// committed.
test.each(['copying', 'amid the copy', 'catching_up', 'verifying', 'switching', 'cleaning_up', 'done'])(
  'after kill -9 on the way to %s, the tenant is whole and serving, and the move resumes',
  async (stage) => {
    const settings = { DATABASE_URL: database.url, TENANTRY_ADMIN_KEY: ADMIN_KEY, TENANTRY_MASTER_KEY: MASTER_KEY };
    const first = launch(settings);
    const acme = await newTenant(await first.ready());
    const users = await Promise.all(times(5, () => acme.scim.user()));
    await gate.query(
      `${TRAP}; TRUNCATE public.halt; INSERT INTO public.halt VALUES ('${stage}'); SELECT pg_advisory_lock(7)`,
    );
    const body = { tenantId: acme.id, targetLevel: 'dedicated_schema' };
    const { id } = await ok(client(`${await first.ready()}/api/v1`, ADMIN_KEY).post('/isolation/migrate', body), 202);
    const halted =
      'SELECT pid FROM pg_locks WHERE objid = 7 AND NOT granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())';
    const { pid } = await eventually(async () => (await gate.query(halted)).rows[0]);
    await first.stop('SIGKILL');
    await gate.query(`SELECT pg_terminate_backend(${pid}, 5000); SELECT pg_advisory_unlock(7)`);
    // Marks the killed instance as dead at once, instead of waiting for its heartbeat to time out.
    await gate.query("UPDATE tenantry.job_workers SET seen_at = '2000-01-01'");

    const url = await launch(settings).ready();
    const scim = scimClient(url, acme.scimToken.token);
    const platform = client(`${url}/api/v1`, ADMIN_KEY);
    users.push(await scim.user());
    await eventually(async () => (await ok(platform.get(`/isolation/migrations/${id}`))).status === 'completed');
    expect((await ok(platform.get(`/tenants/${acme.id}`))).isolationLevel).toBe('dedicated_schema');
    expect((await scim.findIds('userName pr')).sort()).toEqual(users.map((user) => user.id).sort());
    expect((await gate.query('SELECT FROM tenantry_shared.users')).rowCount).toBe(0);
  },
);
