import pg from 'pg';
import { fromOf, refersTo, type Match, type TablePlan } from './plans.js';
import { rowsOf, type Reference } from './survey.js';

export interface CountedPlan extends TablePlan {
  /** Some rows belong to no tenant. If none do, the search for the shared rows that a tenant needs is skipped. */
  hasOwnerless: boolean;
}

interface Link {
  child: CountedPlan;
  reference: Reference;
  parent: CountedPlan;
}

export const ANY_VALUE: Match = (value) => `btrim(${value}::text) <> ''`;

export function oneOf(values: string[]): Match {
  const list = pg.escapeLiteral(`{${values.map((value) => `"${value.replace(/["\\]/g, '\\$&')}"`).join()}}`);
  return (value) => `${value} = ANY(${list})`;
}

/** The query for all the rows of a table that a tenant gets. */
export function selectRows(plans: CountedPlan[], plan: CountedPlan, columns: string, match: Match): string {
  const owned = `SELECT ${columns} FROM ${fromOf(plan)} WHERE ${plan.belongs(match)}`;
  const shared = selectShared(plans, plan, columns, match);
  return shared ? `${owned} UNION ALL ${shared}` : owned;
}

/**
 * The query for the ownerless rows that a tenant gets too, or undefined if there can be none. References may be cyclic,
 * and the read-only source allows no temporary table, so one recursive query follows them all, identifying rows by
 * `ctid`.
 */
export function selectShared(
  plans: CountedPlan[],
  plan: CountedPlan,
  columns: string,
  match: Match,
): string | undefined {
  if (!plan.hasOwnerless) return undefined;
  const select = `SELECT ${columns} FROM ${fromOf(plan)}`;
  if (plan.copiedToAll) return `${select} WHERE ${isOwnerless(plan)}`;

  const links = linksTowards(plans, plan);
  if (links.length === 0) return undefined;
  const first = links.map((link) => firstStep(link, match)).join(' UNION ALL ');
  const further = links.filter(({ child }) => isSharedByReference(child)).map(furtherStep);
  const recursion =
    further.length > 0 ? `UNION SELECT step.* FROM needed, LATERAL (${further.join(' UNION ALL ')}) step` : '';
  return `${select} WHERE (tableoid, ctid) IN (
    WITH RECURSIVE needed (alias, relation, address) AS ((${first}) ${recursion})
    SELECT relation, address FROM needed WHERE alias = '${plan.alias}')`;
}

function isOwnerless(plan: TablePlan): string {
  return `(${plan.belongs(ANY_VALUE)}) IS NOT TRUE`;
}

function isSharedByReference({ hasOwnerless, copiedToAll }: CountedPlan): boolean {
  return hasOwnerless && !copiedToAll;
}

/** The foreign keys that lead to a table, directly or through other ownerless rows. */
function linksTowards(plans: CountedPlan[], goal: CountedPlan): Link[] {
  const links: Link[] = [];
  const parents = new Set([goal]);
  for (const parent of parents) {
    for (const child of plans.filter(({ handling }) => handling !== 'skipped')) {
      for (const reference of child.references.filter(({ table }) => table === parent.name)) {
        links.push({ child, reference, parent });
        if (isSharedByReference(child)) parents.add(child);
      }
    }
  }
  return links;
}

function firstStep(link: Link, match: Match): string {
  const { child, reference } = link;
  const taken = child.copiedToAll ? `${child.belongs(match)} OR ${isOwnerless(child)}` : child.belongs(match);
  return ownerlessParents(
    link,
    `(SELECT ${[...new Set(reference.columns)].join()} FROM ${fromOf(child)} WHERE ${taken})`,
  );
}

function furtherStep(link: Link): string {
  const isNeeded = `needed.alias = '${link.child.alias}' AND child.tableoid = needed.relation AND child.ctid = needed.address`;
  return `${ownerlessParents(link, rowsOf(link.child))} AND ${isNeeded}`;
}

/**
 * Only ownerless rows, never another tenant's. A reference to another tenant's row fails the import at its foreign key.
 */
function ownerlessParents({ reference, parent }: Link, children: string): string {
  const { alias } = parent;
  return `
    SELECT '${alias}'::text, ${alias}.tableoid, ${alias}.ctid
    FROM ${children} child JOIN ${fromOf(parent)} ON ${refersTo(reference, 'child', alias)} WHERE ${isOwnerless(parent)}`;
}
