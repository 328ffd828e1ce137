// What the platform's operator does.
import { ok } from '../../../support/client.js';
import { eventually } from '../../../support/database.js';
import { LEVELS } from '../../../support/service.js';
import { must } from '../model.js';

export const PLATFORM_STEPS = {
  move: {
    // A move takes as long as twenty other steps, so it waits until there is a leaver to carry along.
    options: (model) =>
      model.staff.some((person) => model.isLeaver(person))
        ? LEVELS.filter((level) => level !== model.isolationLevel).map((targetLevel) => ({
            targetLevel,
            isAboutEveryone: true,
          }))
        : [],
    says: ({ targetLevel }) => `the tenant moves to ${targetLevel}`,
    async run(model, { service: { platform }, tenant }, { targetLevel }) {
      const body = { tenantId: tenant.id, targetLevel, allowDowngrade: true };
      const { id } = await ok(platform.post('/isolation/migrate', body), 202);
      const { error } = await eventually(async () => {
        const move = await ok(platform.get(`/isolation/migrations/${id}`));
        return move.finishedAt && move;
      });
      must(!error, `the move failed: ${error}`);
      model.isolationLevel = targetLevel;
    },
  },
};
