import { z } from 'zod';
import {
  choiceField,
  emailField,
  flagField,
  jsonObjectField,
  metadataField,
  pageQuery,
  slugField,
  textField,
} from '../../platform/http/index.js';
import { ISOLATION_LEVELS } from '../stores/index.js';
import { authChoicesSchema, authConfigSchema, STATUSES } from '../tenants/index.js';
import { FIRST_PLAN } from './plan-names.js';

const name = textField(2, 255);
const region = textField(2, 50).toLowerCase();

export const newTenantInput = z.strictObject({
  name,
  code: z
    .string()
    .trim()
    .toLowerCase()
    .regex(/^[a-z][a-z0-9_-]{1,49}$/, 'must be 2 to 50 of a-z, 0-9, _ and -, starting with a letter')
    .optional()
    .describe('Made from the name when left out. It never changes.'),
  ownerEmail: emailField.nullable().default(null),
  plan: slugField.default(FIRST_PLAN),
  region: region.default('us-east-1'),
  isolationLevel: choiceField(ISOLATION_LEVELS).default('shared_schema'),
  authConfig: authChoicesSchema.default({}),
  metadata: metadataField.optional(),
});

export const tenantEditInput = z
  .strictObject({
    name,
    ownerEmail: emailField.nullable(),
    region,
    authConfig: authChoicesSchema,
    metadata: metadataField,
  })
  .partial();

export const tenantOutput = z.object({
  id: z.string(),
  code: z.string(),
  name: z.string(),
  ownerEmail: z.string().nullable(),
  plan: z.string(),
  status: z.enum(STATUSES),
  statusReason: z.string().nullable(),
  region: z.string(),
  isolationLevel: z.enum(ISOLATION_LEVELS),
  serverId: z.string().nullable().describe('Null on the main database server.'),
  authConfig: authConfigSchema,
  metadata: jsonObjectField.describe("The application's own JSON."),
  apiKeyPrefix: z.string().nullable(),
  lastActiveAt: z.date().nullable(),
  archivedAt: z.date().nullable(),
  createdAt: z.date(),
  updatedAt: z.date(),
});

export const tenantQuery = pageQuery.extend({
  status: choiceField(STATUSES).optional(),
  search: textField(0, 255).optional().describe('Part of a code, name or owner email.'),
  archived: flagField.optional(),
});

export const tenantWithKeyOutput = z.object({ tenant: tenantOutput, apiKey: z.string().describe('Shown only once.') });
