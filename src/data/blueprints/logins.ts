import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import type pg from 'pg';
import { AppError, codeOf } from '../../platform/core/index.js';
import { withConnection } from '../../platform/database/index.js';

const INSUFFICIENT_PRIVILEGE = '42501';
const SCRAM_ROUNDS = 4096;

/**
 * Creates a database and the role that owns it, both called `name`. The role cannot connect to any other database of
 * ours.
 */
export async function createWithLogin(adminUrl: string, name: string, password: string): Promise<void> {
  try {
    await withConnection(adminUrl, async (admin) => {
      await closeToPublic(admin);
      await admin.query(
        `CREATE ROLE ${name} LOGIN PASSWORD '${scramVerifierOf(password)}'; GRANT ${name} TO CURRENT_USER`,
      );
      await admin.query(
        `CREATE DATABASE ${name} OWNER ${name} TEMPLATE template0 ENCODING 'UTF8' ALLOW_CONNECTIONS false`,
      );
      await admin.query(`REVOKE ALL ON DATABASE ${name} FROM PUBLIC; ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
    });
  } catch (error) {
    if (codeOf(error) !== INSUFFICIENT_PRIVILEGE) throw error;
    throw new AppError(
      'INVALID_STATE',
      "Application databases need CREATEDB and CREATEROLE, and Tenantry's database login lacks one.",
    );
  }
}

/** Disallowing login also ends the role's open connections. */
export async function setLoginAllowed(adminUrl: string, name: string, open: boolean): Promise<void> {
  await withConnection(adminUrl, async (admin) => {
    if ((await admin.query('SELECT FROM pg_roles WHERE rolname = $1', [name])).rowCount === 0) return;
    await admin.query(`ALTER ROLE ${name} ${open ? 'LOGIN' : 'NOLOGIN'}`);
    if (!open)
      await admin.query('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = $1', [name]);
  });
}

/** Idempotent: drops whichever of the database and its role still exists. */
export async function dropWithLogin(adminUrl: string, name: string): Promise<void> {
  await setLoginAllowed(adminUrl, name, false);
  await withConnection(adminUrl, async (admin) => {
    await admin.query(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
    await admin.query(`DROP ROLE IF EXISTS ${name}`);
  });
}

/** By default any role may connect to a database, so an application's role could connect to Tenantry's own. */
async function closeToPublic(admin: pg.Client): Promise<void> {
  const isOpen = async (): Promise<boolean> =>
    (await admin.query("SELECT has_database_privilege('public', current_database(), 'CONNECT') AS open")).rows[0].open;
  if (!(await isOpen())) return;
  await admin.query(`
    DO $$ BEGIN
      PERFORM pg_advisory_xact_lock(hashtext('close to public'));
      EXECUTE format('GRANT CONNECT ON DATABASE %1$I TO CURRENT_USER; REVOKE CONNECT ON DATABASE %1$I FROM PUBLIC', current_database());
    END $$`);
  if (await isOpen())
    throw new AppError(
      'INVALID_STATE',
      "Any login can connect to Tenantry's database. Have its owner revoke CONNECT from PUBLIC.",
    );
}

/**
 * The SCRAM verifier that PostgreSQL stores for a password (RFC 5803). Sending it in place of the password keeps that
 * out of the server's log.
 */
function scramVerifierOf(password: string): string {
  const salt = randomBytes(16);
  const salted = pbkdf2Sync(password, salt, SCRAM_ROUNDS, 32, 'sha256');
  const keyFor = (side: string): Buffer => createHmac('sha256', salted).update(`${side} Key`).digest();
  const stored = createHash('sha256').update(keyFor('Client')).digest('base64');
  return `SCRAM-SHA-256$${SCRAM_ROUNDS}:${salt.toString('base64')}$${stored}:${keyFor('Server').toString('base64')}`;
}
