// The floor, a baseline with the least possible work: Express and one prepared statement per request. No tenants,
// checks, events or log.
import { randomUUID } from 'node:crypto';
import express from 'express';
import pg from 'pg';

const db = new pg.Pool({ connectionString: process.env.DATABASE_URL });
await db.query(`
  CREATE TABLE resources (id uuid PRIMARY KEY, seq bigserial UNIQUE, user_name text UNIQUE, body jsonb NOT NULL);
  CREATE TABLE members (group_id uuid, user_id uuid, PRIMARY KEY (group_id, user_id))`);
const sql = async (name, text, values) => (await db.query({ name, text, values })).rows;
const list = (rows) => ({ totalResults: rows.length, Resources: rows.map((row) => row.body) });

const app = express()
  .set('etag', false)
  .use(express.json({ type: '*/*' }));
app.post('/:type', async (req, res) => {
  const body = { ...req.body, id: randomUUID() };
  await sql('add', 'INSERT INTO resources (id, user_name, body) VALUES ($1, $2, $3)', [body.id, body.userName, body]);
  res.status(201).json(body);
});
app.get('/Users', async (req, res) => {
  const { filter, startIndex, count } = req.query;
  const rows = filter
    ? await sql('find', 'SELECT body FROM resources WHERE user_name = $1', [filter.split('"')[1]])
    : await sql('page', 'SELECT body FROM resources WHERE seq >= $1 ORDER BY seq LIMIT $2', [startIndex, count]);
  res.json(list(rows));
});
app.get('/Users/:id', async (req, res) => {
  res.json((await sql('get', 'SELECT body FROM resources WHERE id = $1', [req.params.id]))[0].body);
});
app.patch('/Users/:id', async (req, res) => {
  const text = 'UPDATE resources SET body = body || $2 WHERE id = $1 RETURNING body';
  res.json((await sql('change', text, [req.params.id, req.body.Operations[0].value]))[0].body);
});
app.patch('/Groups/:id', async (req, res) => {
  await sql('join', 'INSERT INTO members VALUES ($1, $2)', [req.params.id, req.body.Operations[0].value[0].value]);
  res.status(204).end();
});

const port = process.env.PORT;
app.listen(port, '127.0.0.1', () => console.log(JSON.stringify({ url: `http://127.0.0.1:${port}`, token: 'none' })));
