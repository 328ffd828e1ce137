import { Router, type Request, type Response } from 'express';
import type { RequestContext } from './app.js';
import { requireTransition } from './approval.js';
import { HttpError, idIn, textIn } from './input.js';
import { homePage, projectPage } from './pages.js';
import { approversOf, nameOf, notify } from './people.js';
import type { Comment, Project, Task } from './schema.js';

type Reply = Response<string, RequestContext>;

export function projectRoutes(): Router {
  return Router()
    .get('/', showHome)
    .post('/projects', addProject)
    .get('/projects/:project', showProject)
    .post('/projects/:project/status', moveProject)
    .post('/projects/:project/tasks', addTask)
    .post('/projects/:project/tasks/:task/done', finishTask)
    .post('/projects/:project/comments', addComment);
}

async function projectOf(request: Request, { query }: RequestContext): Promise<Project> {
  const [project] = await query<Project>('SELECT * FROM projects WHERE id = $1', [idIn(request, 'project')]);
  if (!project) throw new HttpError(404, 'There is no such project.');
  return project;
}

async function showHome(_request: Request, response: Reply): Promise<void> {
  const { query, tenantry, user } = response.locals;
  const [projects, inbox, usage] = await Promise.all([
    query<Project>('SELECT * FROM projects ORDER BY created_at DESC'),
    tenantry.users.notifications(user.id, { limit: 10 }),
    tenantry.usage.metrics(),
  ]);
  response.send(homePage(response.locals, projects, inbox.data, usage.apiCalls));
}

async function addProject(request: Request, response: Reply): Promise<void> {
  const { query, user } = response.locals;
  const [project] = await query<Project>(
    'INSERT INTO projects (name, owner_id, owner_name) VALUES ($1, $2, $3) RETURNING *',
    [textIn(request.body, 'name'), user.id, nameOf(user)],
  );
  response.redirect(303, `/projects/${project!.id}`);
}

async function showProject(request: Request, response: Reply): Promise<void> {
  const { query, tenantry } = response.locals;
  const project = await projectOf(request, response.locals);
  const [tasks, comments, colleagues] = await Promise.all([
    query<Task>('SELECT * FROM tasks WHERE project_id = $1 ORDER BY created_at', [project.id]),
    query<Comment>('SELECT * FROM comments WHERE project_id = $1 ORDER BY created_at', [project.id]),
    tenantry.users.list({ active: true, limit: 100 }),
  ]);
  response.send(projectPage(response.locals, project, tasks, comments, colleagues.data));
}

/**
 * Optimistic locking: the form sends the status that its user saw, so of two simultaneous decisions only the first
 * applies.
 */
async function moveProject(request: Request, response: Reply): Promise<void> {
  const { query, tenantry, user } = response.locals;
  const project = await projectOf(request, response.locals);
  const from = textIn(request.body, 'from');
  const to = textIn(request.body, 'to');
  requireTransition(user, from, to);
  const moved = await query(
    `WITH moved AS (UPDATE projects SET status = $3 WHERE id = $1 AND status = $2 RETURNING id)
     INSERT INTO comments (project_id, author_name, body) SELECT id, $4, $5 FROM moved RETURNING id`,
    [project.id, from, to, nameOf(user), `Moved this from ${from} to ${to}.`],
  );
  if (moved.length === 0) throw new HttpError(409, `This project is no longer ${from}. Load its page again.`);

  const concerned = to === 'submitted' ? (await approversOf(tenantry)).map(({ id }) => id) : [project.owner_id];
  const notice = { title: `A project is now ${to}`, message: `${project.name}, by ${nameOf(user)}` };
  await Promise.all(concerned.filter((id) => id !== user.id).map((userId) => notify(tenantry, { userId, ...notice })));
  response.redirect(303, `/projects/${project.id}`);
}

async function addTask(request: Request, response: Reply): Promise<void> {
  const { query, tenantry, user } = response.locals;
  const project = await projectOf(request, response.locals);
  const title = textIn(request.body, 'title');
  const email = textIn(request.body, 'assignee', 254);
  const [assignee] = (await tenantry.users.list({ email, active: true })).data;
  if (!assignee) throw new HttpError(400, `No active colleague has the address ${email}.`);
  const task = [project.id, title, assignee.id, nameOf(assignee)];
  await query('INSERT INTO tasks (project_id, title, assignee_id, assignee_name) VALUES ($1, $2, $3, $4)', task);
  const notice = { userId: assignee.id, title: 'You have a new task', message: `${title}, in ${project.name}` };
  if (assignee.id !== user.id) await notify(tenantry, notice);
  response.redirect(303, `/projects/${project.id}`);
}

async function finishTask(request: Request, response: Reply): Promise<void> {
  const ids = [idIn(request, 'project'), idIn(request, 'task')];
  const { query } = response.locals;
  const found = await query('UPDATE tasks SET done = true WHERE project_id = $1 AND id = $2 RETURNING id', ids);
  if (found.length === 0) throw new HttpError(404, 'There is no such task.');
  response.redirect(303, `/projects/${ids[0]}`);
}

async function addComment(request: Request, response: Reply): Promise<void> {
  const { query, user } = response.locals;
  const project = await projectOf(request, response.locals);
  const comment = [project.id, nameOf(user), textIn(request.body, 'comment', 2000)];
  await query('INSERT INTO comments (project_id, author_name, body) VALUES ($1, $2, $3)', comment);
  response.redirect(303, `/projects/${project.id}`);
}
