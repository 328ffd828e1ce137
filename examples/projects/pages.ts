import type { User } from 'tenantry/sdk';
import type { RequestContext } from './app.js';
import { hasRoleAtLeast, transitionsOpenTo } from './approval.js';
import { markup, type Markup } from './markup.js';
import { nameOf } from './people.js';
import type { Comment, Project, Task } from './schema.js';

function page(title: string, content: Markup, context?: RequestContext): string {
  const account =
    context &&
    markup`<span>${nameOf(context.user)} at ${context.session.tenant.name}</span>
    ${form(context, '/logout', markup`<button class="plain">Sign out</button>`)}`;
  return markup`<!doctype html>
    <html lang="en">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title}</title>
    <link rel="stylesheet" href="/style.css">
    <header><a href="/">Projects</a>${account ?? false}</header>
    <main><h1>${title}</h1>${content}</main>`.text;
}

function form({ session }: RequestContext, action: string, fields: Markup): Markup {
  return markup`<form method="post" action="${action}">
    <input type="hidden" name="csrf" value="${session.csrf}">${fields}</form>`;
}

function editForm(context: RequestContext, action: string, fields: Markup): Markup | false {
  return hasRoleAtLeast(context.user, 'member') && form(context, action, fields);
}

function field(name: string, label: string, maxLength = 120): Markup {
  return markup`<input name="${name}" aria-label="${label}" placeholder="${label}" maxlength="${maxLength}" required>`;
}

function list(rows: Markup[]): Markup {
  return rows.length > 0 ? markup`<ul>${rows.map((row) => markup`<li>${row}</li>`)}</ul>` : markup`<p>None yet.</p>`;
}

const badge = (status: string): Markup => markup`<span class="badge ${status}">${status}</span>`;

export function problemPage(message: string): string {
  return page('That did not work', markup`<p>${message}</p><a href="/">Back to the projects</a>`);
}

export function signInPage(): string {
  const content = markup`<p>Use your work email, such as member@acme.example.</p>
    <form action="/login"><button>Continue</button></form>`;
  return page('Sign in', content);
}

export function homePage(
  context: RequestContext,
  projects: Project[],
  inbox: { title: string; message: string }[],
  calls: number,
): string {
  const projectRow = ({ id, name, owner_name, status }: Project): Markup =>
    markup`<div><a href="/projects/${id}">${name}</a><small>${owner_name}</small></div>${badge(status)}`;
  const content = markup`${list(projects.map(projectRow))}
    ${editForm(context, '/projects', markup`${field('name', 'New project')}<button>Add project</button>`)}
    <h2>Notifications</h2>
    ${list(inbox.map(({ title, message }) => markup`<div>${title}<small>${message}</small></div>`))}
    <p><small>Requests by ${context.session.tenant.name} this month: ${calls}</small></p>`;
  return page('Projects', content, context);
}

export function projectPage(
  context: RequestContext,
  project: Project,
  tasks: Task[],
  comments: Comment[],
  people: User[],
): string {
  const path = `/projects/${project.id}`;
  const transitions = transitionsOpenTo(context.user, project.status).map(
    ({ to, label }) => markup`<button name="to" value="${to}">${label}</button>`,
  );
  const taskRow = ({ id, title, done, assignee_name }: Task): Markup =>
    markup`<div>${title}<small>${assignee_name ?? 'Unassigned'}</small></div>
      ${done ? badge('done') : editForm(context, `${path}/tasks/${id}/done`, markup`<button class="plain">Finish</button>`)}`;
  const taskFields = markup`${field('title', 'New task')}
    <input name="assignee" aria-label="Assignee" placeholder="Assignee's email" list="people" required>
    <datalist id="people">${people.map(({ email, userName }) => markup`<option value="${email ?? userName}">`)}</datalist>
    <button>Add task</button>`;
  const content = markup`<p>${badge(project.status)} Owned by ${project.owner_name}</p>
    ${editForm(context, `${path}/status`, markup`<input type="hidden" name="from" value="${project.status}">${transitions}`)}
    <h2>Tasks</h2>
    ${list(tasks.map(taskRow))}
    ${editForm(context, `${path}/tasks`, taskFields)}
    <h2>Comments</h2>
    ${list(comments.map(({ author_name, body }) => markup`<div>${body}<small>${author_name}</small></div>`))}
    ${editForm(context, `${path}/comments`, markup`${field('comment', 'New comment', 2000)}<button>Comment</button>`)}`;
  return page(project.name, content, context);
}
