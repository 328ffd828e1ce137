import type { MigrationInterface, QueryRunner } from 'typeorm';
import { OWNED_BY_USER, tenantTable } from './tenant-table.js';

const NOTIFICATIONS = `
  ${tenantTable(
    'notification_settings',
    [],
    'default_provider text NOT NULL, alerts boolean NOT NULL, sealed_slack_url text',
  )}
  ${tenantTable(
    'notifications',
    ['user_id', 'id'],
    `${OWNED_BY_USER},
     id uuid NOT NULL,
     once text COLLATE "C" NOT NULL,
     title text NOT NULL,
     message text NOT NULL,
     created_at timestamptz NOT NULL,
     read_at timestamptz,
     UNIQUE (tenant_id, user_id, once)`,
  )}`;

/** A run outlives its user, since a deletion may be what starts it. */
const WORKFLOWS = `
  ${tenantTable(
    'workflows',
    ['id'],
    `id uuid NOT NULL,
     name text NOT NULL,
     trigger text NOT NULL,
     filters json NOT NULL,
     version_id uuid NOT NULL,
     standard text,
     sealed_secret text NOT NULL,
     enabled_at timestamptz,
     created_at timestamptz NOT NULL,
     updated_at timestamptz NOT NULL,
     UNIQUE (tenant_id, standard)`,
  )}
  ${tenantTable(
    'workflow_versions',
    ['id'],
    'id uuid NOT NULL, steps json NOT NULL, digest_streak integer NOT NULL DEFAULT 0, digested_at timestamptz',
  )}
  ${tenantTable(
    'workflow_runs',
    ['id'],
    `id uuid NOT NULL,
     workflow_id uuid NOT NULL,
     version_id uuid NOT NULL,
     user_id uuid,
     event_sequence bigint NOT NULL,
     event json NOT NULL,
     status text NOT NULL,
     position integer NOT NULL DEFAULT 0,
     done_at timestamptz[] NOT NULL DEFAULT '{}',
     attempts integer NOT NULL DEFAULT 0,
     error text,
     due_at timestamptz NOT NULL,
     created_at timestamptz NOT NULL,
     updated_at timestamptz NOT NULL,
     UNIQUE (tenant_id, event_sequence, workflow_id)`,
  )}
  ALTER TABLE workflow_runs SET (fillfactor = 50);
  CREATE INDEX ON workflow_runs (tenant_id, user_id, id);
  CREATE INDEX ON workflow_runs (tenant_id, status, due_at, id);`;

/** `joined_at` repeats when the user was made, so that the metrics need no join. */
const PROGRESS = `
  ${tenantTable('mail_templates', ['name'], 'name text NOT NULL, subject text NOT NULL, text text NOT NULL, html text NOT NULL')}
  ${tenantTable('checklists', [], 'items json NOT NULL')}
  ${tenantTable(
    'checklist_progress',
    ['user_id'],
    `${OWNED_BY_USER},
     joined_at timestamptz NOT NULL,
     done jsonb NOT NULL DEFAULT '{}',
     first_value_at timestamptz,
     completed_at timestamptz`,
  )}
  ${tenantTable(
    'nps_answers',
    ['user_id', 'id'],
    `${OWNED_BY_USER}, id uuid NOT NULL, score smallint NOT NULL, comment text, created_at timestamptz NOT NULL`,
  )}
  ${tenantTable('workspaces', ['user_id'], `${OWNED_BY_USER}, id uuid NOT NULL, name text NOT NULL, created_at timestamptz NOT NULL`)}
  ${tenantTable(
    'tasks',
    ['user_id', 'id'],
    `${OWNED_BY_USER},
     id uuid NOT NULL,
     title text NOT NULL,
     description text,
     priority text NOT NULL,
     created_at timestamptz NOT NULL,
     completed_at timestamptz`,
  )}`;

/** What goes with a deleted user, for their archive. A migration that adds such a table replaces this function. */
const BELONGINGS = `
  CREATE FUNCTION belongings_of(owner uuid) RETURNS json LANGUAGE plpgsql STABLE AS $$
  BEGIN
    RETURN json_build_object(
      'workspace', (SELECT to_json(own) FROM (SELECT id, name, created_at AS "createdAt" FROM workspaces WHERE user_id = owner) own),
      'tasks', ARRAY(SELECT to_json(own) FROM (
        SELECT id, title, description, priority, created_at AS "createdAt", completed_at AS "completedAt"
        FROM tasks WHERE user_id = owner ORDER BY id) own),
      'notifications', ARRAY(SELECT to_json(own) FROM (
        SELECT id, title, message, created_at AS "createdAt", read_at AS "readAt"
        FROM notifications WHERE user_id = owner ORDER BY id) own),
      'npsAnswers', ARRAY(SELECT to_json(own) FROM (
        SELECT score, comment, created_at AS "createdAt" FROM nps_answers WHERE user_id = owner ORDER BY id) own),
      'checklist', (SELECT done FROM checklist_progress WHERE user_id = owner));
  END $$;`;

export class Onboarding1797811700000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(NOTIFICATIONS + WORKFLOWS + PROGRESS + BELONGINGS);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP FUNCTION belongings_of;
      DROP TABLE tasks, workspaces, nps_answers, checklist_progress, checklists, mail_templates, workflow_runs,
        workflow_versions, workflows, notifications, notification_settings`);
  }
}
