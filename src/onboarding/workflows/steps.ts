import { z } from 'zod';
import { PROVIDERS } from '../../outbound/notifications/index.js';
import { DAY, fold, invalidField, isObject } from '../../platform/core/index.js';
import { choiceField, proseField, textField } from '../../platform/http/index.js';
import type { EventType } from '../../tenancy/events/index.js';
import { TEMPLATE_NAMES, withVariables } from '../templates/index.js';
import { PRIORITIES } from '../workspaces/index.js';

const MAX_STEPS = 50;
const MAX_DELAY_SECONDS = 365 * DAY;

const title = withVariables(textField(1, 255));
const prose = withVariables(proseField(2000));

export const stepShape = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('email'), template: choiceField(TEMPLATE_NAMES) }),
  z.strictObject({
    type: z.literal('task'),
    title,
    description: prose.optional(),
    priority: choiceField(PRIORITIES).optional(),
  }),
  z.strictObject({ type: z.literal('api_call'), url: textField(1, 2000), issueKey: z.boolean().optional() }),
  z.strictObject({
    type: z.literal('notify'),
    to: choiceField(['admins', 'user']).optional().describe('By default, the admins.'),
    title: title.optional().describe("By default, the workflow's name."),
    message: prose.optional(),
    provider: choiceField(PROVIDERS).optional(),
  }),
  z.strictObject({
    type: z.literal('add_to_group'),
    group: textField(1, 255).describe('A name, an externalId or an id.'),
  }),
  z.strictObject({ type: z.literal('workspace') }),
  z.strictObject({ type: z.literal('delay'), seconds: z.number().min(0).max(MAX_DELAY_SECONDS) }),
]);

export type Step = z.output<typeof stepShape>;
export type StepOf<Type extends Step['type']> = Extract<Step, { type: Type }>;

const withTidyType = (step: unknown): unknown =>
  isObject(step) && typeof step.type === 'string' ? { ...step, type: fold(step.type) } : step;

export const stepsField = z.array(z.preprocess(withTidyType, stepShape)).min(1).max(MAX_STEPS);

/** The user of these events has just lost access, so the runs that they trigger do not need an active user. */
export const OFFBOARDING_EVENTS: EventType[] = ['user.deactivated', 'user.deleted'];

const ABOUT_A_USER = /^(user|session|login|onboarding)\.|^role\.(un)?assigned|^group\.member_/;

export function needsUser(step: Step): boolean {
  if (step.type === 'api_call') return Boolean(step.issueKey);
  if (step.type === 'notify') return step.to === 'user';
  return step.type !== 'delay';
}

export function requireStepsFit(trigger: EventType, steps: Step[]): void {
  const index = steps.findIndex(needsUser);
  if (index >= 0 && (OFFBOARDING_EVENTS.includes(trigger) || !ABOUT_A_USER.test(trigger))) {
    throw invalidField(`steps.${index}`, `needs an active user, and ${trigger} has none`);
  }
}
