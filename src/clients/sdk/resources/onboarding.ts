import { Resource } from './resource.js';

export class Onboarding extends Resource {
  readonly getStandardWorkflow = this.route('GET /onboarding/standard-workflow');
  readonly setStandardWorkflow = this.route('PUT /onboarding/standard-workflow');
  readonly getChecklist = this.route('GET /onboarding/checklist');
  readonly setChecklist = this.route('PUT /onboarding/checklist');
  readonly recordNps = this.route('POST /onboarding/nps');
  readonly metrics = this.route('GET /onboarding/metrics');
}

export class Workflows extends Resource {
  readonly create = this.route('POST /onboarding/workflows');
  readonly list = this.pages('GET /onboarding/workflows');
  readonly get = this.route('GET /onboarding/workflows/:id');
  readonly update = this.route('PATCH /onboarding/workflows/:id');
  readonly rotateSecret = this.route('POST /onboarding/workflows/:id/rotate-secret');
  readonly delete = this.route('DELETE /onboarding/workflows/:id');
  readonly runs = this.pages('GET /onboarding/runs');
  readonly getRun = this.route('GET /onboarding/runs/:id');
  readonly retryRun = this.route('POST /onboarding/runs/:id/retry');
  readonly cancelRun = this.repeatable('POST /onboarding/runs/:id/cancel');
}

export class Templates extends Resource {
  readonly list = this.pages('GET /onboarding/templates');
  readonly get = this.route('GET /onboarding/templates/:name');
  readonly override = this.route('PUT /onboarding/templates/:name');
  readonly reset = this.route('DELETE /onboarding/templates/:name');
  readonly preview = this.repeatable('POST /onboarding/templates/:name/preview');
}

export class Notifications extends Resource {
  readonly send = this.route('POST /notifications');
  readonly getSettings = this.route('GET /notifications/settings');
  readonly updateSettings = this.route('PATCH /notifications/settings');
}
