import type { Migration } from '../generated.js';
import type { Input } from '../methods.js';
import { waiter } from '../wait.js';
import { Resource } from './resource.js';

export class Isolation extends Resource {
  readonly migrations = this.pages('GET /isolation/migrations');
  readonly getMigration = this.route('GET /isolation/migrations/:id');
  readonly waitForMigration = waiter('migration', this.getMigration);
  readonly recommendation = this.route('GET /isolation/recommendation/:tenantId');
  readonly getThresholds = this.route('GET /isolation/thresholds');
  readonly setThresholds = this.route('PUT /isolation/thresholds');

  readonly migrate = (
    tenantId: string,
    input: Omit<Input<'POST /isolation/migrate'>, 'tenantId'>,
  ): Promise<Migration> => this.route('POST /isolation/migrate')({ ...input, tenantId });
}

export class DatabaseServers extends Resource {
  readonly create = this.route('POST /database-servers');
  readonly list = this.pages('GET /database-servers');
  readonly delete = this.route('DELETE /database-servers/:id');
}

export class Blueprints extends Resource {
  readonly create = this.route('POST /blueprints');
  readonly list = this.pages('GET /blueprints');
  readonly get = this.route('GET /blueprints/:name');
  readonly delete = this.route('DELETE /blueprints/:name');
  readonly addVersion = this.route('POST /blueprints/:name/versions');
  readonly versions = this.pages('GET /blueprints/:name/versions');
  readonly deploy = this.route('POST /blueprints/:name/deploy');
  readonly deployments = this.pages('GET /deployments');
  readonly getDeployment = this.route('GET /deployments/:id');
  readonly waitForDeployment = waiter('deployment', this.getDeployment);
}

export class Imports extends Resource {
  readonly analyze = this.route('POST /blueprints/:name/imports/analyze');
  readonly create = this.route('POST /blueprints/:name/imports');
  readonly list = this.pages('GET /imports');
  readonly get = this.route('GET /imports/:id');
  readonly waitForImport = waiter('import', this.get);
}

export class Databases extends Resource {
  readonly create = this.route('POST /databases');
  readonly list = this.pages('GET /databases');
  readonly createForTenant = this.route('POST /tenants/:id/databases');
  readonly listForTenant = this.pages('GET /tenants/:id/databases');
  readonly delete = this.route('DELETE /databases/:id');
}
