// An erasure counts as a deletion for every invariant, and must also leave none of the account's names behind.
import { dumpOf, linesWith, tablesOf } from '../../../support/dump.js';
import { must } from '../model.js';
import { act, anyAdmins, named } from './admins.js';

/** A name stays where it is also another account's: a duplicate's, a new hire's or an accomplice's. */
function namesOfOnly(model, account) {
  const others = model.accounts.filter((each) => each !== account && !each.erased);
  if (account.exposedTo[0] || account.owner === model.newHire.predecessor) return [];
  if (account.owner === model.newHire || others.some(({ owner }) => owner === account.owner)) return [];
  return [...account.names];
}

export const ERASURE_STEPS = {
  erase: {
    // A user who went to a new hire is the new hire's now.
    options: (model) =>
      model.accounts
        .filter(({ owner, erased }) => !owner.isAccomplice && !erased)
        .filter((account) => model.accounts.findLast(({ id }) => id === account.id) === account)
        .flatMap((account) => anyAdmins(model).map((actor) => ({ person: account.owner, account, actor }))),
    says: ({ actor, account }) => `${actor.label} erases ${named(account)}`,
    async run(model, world, { actor, account }) {
      // This has the SCIM requests that wait in memory stored.
      await world.tenant.lastRequest();
      if (!(await act(world, actor, 'POST', `/users/${account.id}/erase`))) return false;
      if (!account.deleted) model.delete(account);
      account.erased = true;

      const names = namesOfOnly(model, account);
      const dump = await dumpOf(world.service.database, { ...world.tenant, isolationLevel: model.isolationLevel });
      // Another history's tenant has the same emails.
      const left = linesWith(linesWith(dump, world.tenant.id), ...names);
      must(left.length === 0, `${account.owner.label} was erased, and is still named in ${tablesOf(left)}`);
      world.note('an erased leaver is in no table', names.length > 0 && model.isLeaver(account.owner));
    },
  },
};
