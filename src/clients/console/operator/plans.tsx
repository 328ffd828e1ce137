import type { ReactNode } from 'react';
import type { Plan } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import type { Field } from '../kit/form.js';
import { count, humanize, money } from '../kit/format.js';
import { Card, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Tags } from '../kit/values.js';

const TERMS = {
  priceCents: 'Price a month, in cents',
  apiCallLimit: 'API calls a month',
  seatsLimit: 'Seats',
  storageGbLimit: 'Storage, GB',
};
type Term = keyof typeof TERMS;

const termsOf = (plan?: Plan): Field<Term>[] =>
  (Object.keys(TERMS) as Term[]).map((name) => ({ name, label: TERMS[name], kind: 'limit', initial: plan?.[name] }));

const entitlementsOf = (plan?: Plan): Field<'entitlements'> => ({
  name: 'entitlements',
  label: 'Entitlements',
  optional: true,
  initial: plan?.entitlements.join(', '),
  about: "What your application lets this plan's tenants do, separated by commas.",
});

type Values = Pick<Plan, Term> & { entitlements?: string };

/** An entitlement may have a space in it, so only commas separate them. */
function planFields({ entitlements = '', ...terms }: Values): Pick<Plan, Term | 'entitlements'> {
  return { ...terms, entitlements: entitlements.split(',').filter((name) => name.trim()) };
}

const limit = (value: number | null): string => (value === null ? 'No limit' : count(value));
const EMPTY_MEANS = 'An empty limit is no limit, and an empty price is one that you agree with each customer.';

export function PlansPage(): ReactNode {
  const { plans } = useScope().api;
  const create = (
    <Action
      label="Create plan"
      appearance="main"
      title="New plan"
      text={EMPTY_MEANS}
      fields={[{ name: 'name', label: 'Name' }, ...termsOf(), entitlementsOf()]}
      run={({ name, ...values }: Values & { name: string }) => plans.create({ name, ...planFields(values) })}
      done="The plan is made"
    />
  );
  return (
    <Page
      title="Plans"
      about="What each tenant pays and may use. A change counts at once for every tenant on the plan."
      actions={create}
    >
      <Card>
        <List
          label="Plans"
          load={() => plans.list()}
          empty="There are no plans."
          columns={{
            Plan: ({ name }) => <b>{humanize(name)}</b>,
            'A month': ({ priceCents }) => (priceCents === null ? 'Custom' : money(priceCents)),
            'API calls': ({ apiCallLimit }) => limit(apiCallLimit),
            Seats: ({ seatsLimit }) => limit(seatsLimit),
            'Storage, GB': ({ storageGbLimit }) => limit(storageGbLimit),
            Entitlements: ({ entitlements }) => <Tags of={entitlements} />,
          }}
          actions={(plan) => (
            <>
              <Action
                label="Edit"
                submit="Save"
                appearance="row"
                title={`Edit ${plan.name}`}
                text={EMPTY_MEANS}
                fields={[...termsOf(plan), entitlementsOf(plan)]}
                run={(values: Values) => plans.update(plan.name, planFields(values))}
                done="Saved"
              />
              <Action
                label="Delete"
                appearance="row"
                danger
                title={`Delete the plan ${plan.name}?`}
                text="Only a plan that no tenant is on can be deleted."
                run={() => plans.delete(plan.name)}
                done="Deleted"
              />
            </>
          )}
        />
      </Card>
    </Page>
  );
}
