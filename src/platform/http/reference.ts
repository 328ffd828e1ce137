import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import express, { Router } from 'express';
import { openApiDocument } from './openapi.js';
import type { Route } from './route.js';

/** Serves `/openapi.json`, and at `/docs` a Swagger UI that fetches nothing from elsewhere. */
export function referenceRouter(routes: Route[], publicUrl: string): Router {
  const base = new URL(publicUrl).pathname.replace(/\/$/, '');
  const assets = dirname(createRequire(import.meta.url).resolve('swagger-ui-dist/package.json'));
  const options = { url: `${base}/openapi.json`, dom_id: '#reference', validatorUrl: null, deepLinking: true };
  const page = `<!doctype html>
<html lang="en">
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Tenantry API</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="${base}/docs/assets/swagger-ui.css">
  <div id="reference"></div>
  <script src="${base}/docs/assets/swagger-ui-bundle.js"></script>
  <script src="${base}/docs/start.js"></script>
</html>`;
  let document: object | undefined;

  return Router()
    .get('/openapi.json', (_request, response) => response.json((document ??= openApiDocument(routes, publicUrl))))
    .get('/docs', (_request, response) => response.type('html').send(page))
    .get('/docs/start.js', (_request, response) => {
      response.type('js').send(`SwaggerUIBundle(${JSON.stringify(options)});`);
    })
    .use('/docs/assets', express.static(assets, { index: false, maxAge: '1h' }));
}
