import { GROUP, USER } from '../../identity/scim-schema/index.js';
import { AppError } from '../../platform/core/index.js';
import { serveBulk, type Explain } from './bulk.js';
import { resourceTypes, schemas, serviceProviderConfig } from './discovery.js';
import type { Exchange, Reply } from './exchange.js';
import { search } from './read/search.js';
import { byMethod, searchByPost, segmentsOf, serveResources } from './resources.js';
import { serveRoles } from './roles.js';

/** The endpoints of RFC 7644, 3.2. */
export async function serveEndpoint(exchange: Exchange, explain: Explain): Promise<Reply> {
  const [endpoint = '', ...rest] = segmentsOf(exchange.path);
  const id = rest.join('/') || undefined;
  switch (endpoint.toLowerCase()) {
    case '':
      return byMethod(exchange, { GET: () => search(exchange, [USER, GROUP], exchange.query) });
    case '.search':
      return searchByPost(exchange, [USER, GROUP]);
    case 'bulk':
      return byMethod(exchange, { POST: () => serveBulk(exchange, explain) });
    case 'serviceproviderconfig':
    case 'serviceproviderconfigs':
      return byMethod(exchange, { GET: () => serviceProviderConfig(exchange) });
    case 'resourcetypes':
      return byMethod(exchange, { GET: () => resourceTypes(exchange, id) });
    case 'schemas':
      return byMethod(exchange, { GET: () => schemas(exchange, id) });
    case 'roles':
      return byMethod(exchange, { GET: () => serveRoles(exchange, id) });
    case 'me':
      throw new AppError('NOT_SUPPORTED', 'A SCIM token belongs to a tenant and not to a user, so there is no /Me.');
    default:
      return serveResources(exchange);
  }
}
