export const BLUEPRINT = 'example-projects';

/** To change the schema, add a version: the next start deploys it. No table needs a tenant column. */
export const VERSIONS = [
  `CREATE TABLE projects (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    name text NOT NULL,
    status text NOT NULL DEFAULT 'draft',
    owner_id uuid NOT NULL,
    owner_name text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
  );
  CREATE TABLE tasks (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    project_id uuid NOT NULL REFERENCES projects,
    title text NOT NULL,
    done boolean NOT NULL DEFAULT false,
    assignee_id uuid,
    assignee_name text,
    created_at timestamptz NOT NULL DEFAULT now()
  );
  CREATE TABLE comments (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    project_id uuid NOT NULL REFERENCES projects,
    author_name text NOT NULL,
    body text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
  );
  CREATE INDEX ON tasks (project_id);
  CREATE INDEX ON tasks (assignee_id) WHERE NOT done;
  CREATE INDEX ON comments (project_id);`,
];

export interface Project {
  id: string;
  name: string;
  status: string;
  owner_id: string;
  owner_name: string;
}

export interface Task {
  id: string;
  title: string;
  done: boolean;
  assignee_name: string | null;
}

export interface Comment {
  author_name: string;
  body: string;
}
