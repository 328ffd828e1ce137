// The writers never pause, so on a busy machine the moves take longer and also have more to copy.
import { expect, test } from '@jest/globals';
import { accountsOf } from '../support/accounts.js';
import { ok, scimClient, times } from '../support/client.js';
import { useMoves } from '../support/moves.js';

const MINUTES = 60_000;
const { service, move, storesOf } = useMoves({ attempts: 3000 });

async function everyUser({ scim }) {
  const users = [];
  for (;;) {
    const { Resources } = await ok(
      scim.list('/Users', { startIndex: users.length + 1, count: 1000, attributes: 'title' }),
    );
    users.push(...Resources);
    if (Resources.length < 1000) return users;
  }
}

test(
  'a tenant moves up, up, away and down under writes through two instances, and nothing fails or differs',
  async () => {
    const acme = await service.newTenant();
    const session = await accountsOf(service, acme).signedIn();
    const group = await acme.scim.group();
    const titles = new Map([[session.user.id, undefined]]);
    const polled = [];
    let moving = true;

    async function write(scim) {
      for (let iteration = 0; moving; iteration++) {
        const user = await scim.user();
        await ok(scim.patchGroup(group, { op: 'add', path: 'members', value: [{ value: user.id }] }), 204);
        await ok(scim.patchUser(user, { op: 'add', path: 'title', value: `"${iteration}", \\ (é)` }));
        if (iteration % 3 === 0) await ok(scim.delete(`/Users/${user.id}`), 204);
        else titles.set(user.id, `"${iteration}", \\ (é)`);
      }
    }
    async function poll() {
      while (moving)
        polled.push(...(await acme.newEvents().then((events) => ok(session.api.get('/me')).then(() => events))));
    }
    async function moveThroughEveryLevel() {
      const legs = [
        ['dedicated_schema', 'main', ['schema']],
        ['dedicated_database', 'main', ['database']],
        ['dedicated_database', 'second', ['database']],
        ['shared_schema', 'second', []],
        ['shared_schema', 'main', ['rows']],
      ];
      for (const [level, server, stores] of legs) {
        expect(await move(acme, level, { server })).toMatchObject({
          status: 'completed',
          progress: 100,
          error: null,
          toLevel: level,
        });
        expect(await storesOf(acme)).toEqual(stores);
      }
    }
    const writers = times(4, (i) => write(scimClient(i % 2 ? service.url : service.other, acme.scimToken.token)));
    await Promise.all([moveThroughEveryLevel().finally(() => (moving = false)), poll(), ...writers]);

    const users = await everyUser(acme);
    expect(users.length).toBeGreaterThan(20);
    expect(new Map(users.map(({ id, title }) => [id, title]))).toEqual(titles);
    expect(await acme.scim.memberIds(group)).toEqual([...titles.keys()].slice(1).sort());
    await ok(session.refresh());
    polled.push(...(await acme.newEvents()));
    expect(polled.map(({ sequence }) => sequence)).toEqual(times(polled.length, (i) => i + 1));
    const count = (type) => polled.filter((event) => event.type === type).length;
    expect([count('user.created') - count('user.deleted'), count('isolation.migration_completed')]).toEqual([
      titles.size,
      5,
    ]);
    expect(await service.database.query("SELECT tgname FROM pg_trigger WHERE tgname LIKE 'move%'")).toEqual([]);
  },
  10 * MINUTES,
);
