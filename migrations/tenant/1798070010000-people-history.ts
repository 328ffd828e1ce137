import type { MigrationInterface, QueryRunner } from 'typeorm';

// What 0.1.0 did not store about people, as far as its events, its sign-in log and its archives still tell.

const TABLES = `
  users groups memberships membership_origins identities sso_connections auth_logs events archives departures
  former_names sign_in_names replaced_external_ids`;

/** The form in which ids are compared: a GUID or an email in lower case, and any other exactly. */
function idKey(id: string): string {
  return `CASE WHEN ${id} ~* '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$|@' THEN lower(${id}) ELSE ${id} END`;
}

const FORMER_NAMES = `
  INSERT INTO former_names (tenant_id, user_id, kind, name)
  SELECT DISTINCT users.tenant_id, users.id, kind, name
  FROM events JOIN users ON (users.tenant_id, users.id) = (events.tenant_id, events.user_id),
    LATERAL (VALUES ('login', lower(trim(data ->> 'userName'))), ('login', lower(data ->> 'email')),
                    ('externalId', ${idKey(`trim(data ->> 'externalId')`)})) AS named (kind, name)
  WHERE type IN ('user.created', 'user.updated') AND name <> '' AND name <> name_key
    AND name IS DISTINCT FROM email_key AND name IS DISTINCT FROM ${idKey('external_id')};`;

const REPLACED_EXTERNAL_IDS = `
  INSERT INTO replaced_external_ids (tenant_id, user_id, external_id)
  SELECT users.tenant_id, users.id, was
  FROM users, LATERAL (
    SELECT data ->> 'externalId' AS was FROM events
    WHERE (events.tenant_id, user_id, type) = (users.tenant_id, users.id, 'user.deactivated')
    ORDER BY events.id DESC LIMIT 1) deactivation
  WHERE NOT active AND was <> '' AND was IS DISTINCT FROM external_id;`;

/** Domains are in the other plane, so an OIDC name counts as vouched for only where the provider itself said so. */
const SIGN_IN_NAMES = `
  INSERT INTO sign_in_names (tenant_id, user_id, connection_id, kind, name, vouched)
  SELECT tenant_id, user_id, connection_id, 'id', ${idKey('subject')}, true FROM identities
  WHERE length(subject) >= 16 AND subject NOT LIKE '%@%';

  WITH last_sign_ins AS (
    SELECT DISTINCT ON (tenant_id, user_id, connection_id)
      tenant_id, user_id, connection_id, details ->> 'method' AS method, details -> 'sent' AS sent, identities.subject
    FROM identities JOIN auth_logs USING (tenant_id, user_id)
    WHERE action = 'LOGIN' AND details ->> 'connectionId' = connection_id::text
    ORDER BY tenant_id, user_id, connection_id, auth_logs.id DESC
  ), claims AS (
    SELECT tenant_id, user_id, connection_id, method, claim, lower(trim(value)) AS value
    FROM last_sign_ins, LATERAL (
      SELECT lower(attribute ->> 'name'), attribute -> 'values' ->> 0 FROM json_array_elements(sent -> 'attributes') attribute
      UNION ALL SELECT 'subject', sent ->> 'subject') AS sent_claims (claim, value)
    WHERE value <> ''
  ), named AS (
    SELECT *,
      max(value) FILTER (WHERE claim = 'email_verified') OVER (PARTITION BY tenant_id, user_id, connection_id) AS flag,
      CASE WHEN claim ~ '^(email|mail|user[.]email|urn:oid:0[.]9[.]2342[.]19200300[.]100[.]1[.]3)$|/claims/emailaddress$' THEN 'email'
           WHEN claim ~ '^(upn|preferred_username)$|/2005/05/identity/claims/upn$' THEN 'login'
        WHEN claim LIKE '%/2005/05/identity/claims/name' AND value NOT LIKE '% %' THEN 'login'
           WHEN claim = 'subject' AND (method = 'saml' OR value LIKE '%@%') THEN 'login' END AS kind
    FROM claims
  )
  INSERT INTO sign_in_names (tenant_id, user_id, connection_id, kind, name, vouched)
  SELECT tenant_id, user_id, connection_id, kind, value,
    CASE method WHEN 'saml' THEN true WHEN 'jwt' THEN coalesce(flag = 'true', true)
                ELSE coalesce(flag = 'true' AND kind = 'email', false) END
  FROM named WHERE kind IS NOT NULL
  ON CONFLICT DO NOTHING;

  -- Where the log has expired, a link that looks like an email is still the login name.
  INSERT INTO sign_in_names (tenant_id, user_id, connection_id, kind, name, vouched)
  SELECT identities.tenant_id, user_id, connection_id, 'login', subject, true
  FROM identities JOIN sso_connections ON (sso_connections.tenant_id, id) = (identities.tenant_id, connection_id)
  WHERE subject LIKE '%@%' AND settings ->> 'type' = 'saml'
  ON CONFLICT DO NOTHING;

  -- A provider that sends no email has the login name stand in for it.
  INSERT INTO sign_in_names (tenant_id, user_id, connection_id, kind, name, vouched)
  SELECT users.tenant_id, user_id, connection_id, 'email', name, vouched
  FROM sign_in_names JOIN users ON (users.tenant_id, id, email_key) = (sign_in_names.tenant_id, user_id, name)
  WHERE kind = 'login'
  ON CONFLICT DO NOTHING;`;

/** An admin made a membership if its last event says so. When that has expired, it goes by who made the group. */
const MEMBERSHIPS_BY_HAND = `
  WITH additions AS (
    SELECT DISTINCT ON (1, 2, 3) tenant_id, (data ->> 'groupId')::uuid AS group_id, (data ->> 'memberId')::uuid AS member_id,
      actor ->> 'type' IN ('key', 'user', 'workflow') AS by_hand
    FROM events WHERE type = 'group.member_added' ORDER BY 1, 2, 3, id DESC
  ), made_by_hand AS (
    SELECT memberships.tenant_id, group_id, member_id
    FROM memberships LEFT JOIN additions USING (tenant_id, group_id, member_id)
      JOIN groups ON (groups.tenant_id, groups.id) = (memberships.tenant_id, group_id)
    WHERE coalesce(additions.by_hand, source = 'api' AND external_id IS NULL)
    EXCEPT SELECT tenant_id, group_id, user_id FROM membership_origins
  )
  UPDATE memberships SET by_hand = true WHERE (tenant_id, group_id, member_id) IN (SELECT * FROM made_by_hand);`;

/** 0.1.0 forgot a leaver whom an admin deleted, and the `externalId` of every leaver. */
const LEAVERS = `
  WITH last_archives AS (
    SELECT DISTINCT ON (1, 2) tenant_id, lower(trim(account ->> 'userName')) AS user_name, account, actor
    FROM archives ORDER BY 1, 2, id DESC
  )
  INSERT INTO departures (tenant_id, hash)
  SELECT tenant_id, sha256(convert_to(name, 'UTF8'))
  FROM last_archives,
    unnest(ARRAY[user_name, lower(account ->> 'email'), 'id ' || ${idKey(`trim(account ->> 'externalId')`)}]) AS name
  WHERE name IS NOT NULL
    AND (actor ->> 'type' = 'scim' OR (account ->> 'source' = 'scim' AND account ->> 'active' = 'false'))
    AND NOT EXISTS (SELECT FROM users WHERE (users.tenant_id, name_key) = (last_archives.tenant_id, user_name))
  ON CONFLICT DO NOTHING;`;

export class PeopleHistory1798070010000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    const rowSecurity = (mode: 'FORCE' | 'NO FORCE'): string =>
      TABLES.replace(/\w+/g, (table) => `ALTER TABLE ${table} ${mode} ROW LEVEL SECURITY;`);

    await runner.query(rowSecurity('NO FORCE'));
    await runner.query(FORMER_NAMES + REPLACED_EXTERNAL_IDS + SIGN_IN_NAMES + MEMBERSHIPS_BY_HAND + LEAVERS);
    await runner.query(rowSecurity('FORCE'));
  }

  /** The rows go with their tables, in the migration before this one. */
  async down(): Promise<void> {}
}
