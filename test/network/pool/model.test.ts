import fc from 'fast-check';
import { expect, it } from 'vitest';
import { holds } from '../../support/property.js';
import { newPool, settle } from './harness.js';

const step = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({
      do: fc.constant('ask'),
      route: fc.constantFrom('a', 'b', 'c', 'h2'),
      key: fc.constantFrom('', '', 'k'),
      identity: fc.constantFrom(undefined, undefined, 'ada', 'bob'),
      timeout: fc.constantFrom(Infinity, 500),
      fails: fc.constantFrom(false, false, false, true),
    }),
  },
  {
    weight: 4,
    arbitrary: fc.record({
      do: fc.constant('release'),
      which: fc.nat(),
      keepFor: fc.constantFrom(0, 300, 4000),
      twice: fc.boolean(),
    }),
  },
  { weight: 2, arbitrary: fc.record({ do: fc.constantFrom('abort', 'die', 'tick', 'closeIdle'), which: fc.nat() }) },
);
const limits = fc.record({
  maxPerRoute: fc.integer({ min: 1, max: 3 }),
  maxTotal: fc.integer({ min: 1, max: 5 }),
  ttl: fc.constantFrom(false, 700),
});

it('holds its caps, its order and release-once under any sequence of events', () =>
  holds(
    fc.asyncProperty(
      limits,
      fc.array(step, { maxLength: 60, size: 'max' }),
      fc.boolean(),
      async (caps, steps, closeEarly) => {
        const { pool, ask, advance, connections, timers } = newPool(caps);
        const asked = [];
        const held = () => asked.filter((each) => each.lease && !each.released);
        const waiting = () => asked.filter((each) => !each.lease && !each.error);
        const pick = (list, which) => list[which % list.length];

        function release(holder, keepFor) {
          holder.released = true;
          holder.lease.connection.identity ??= holder.identity;
          holder.lease.release(keepFor, holder.identity);
        }

        function check() {
          const open = connections.filter(({ closes }) => closes === 0);
          expect(open.length).toBeLessThanOrEqual(caps.maxTotal);
          for (const connection of connections) {
            expect(open.filter(({ route }) => route === connection.route).length).toBeLessThanOrEqual(caps.maxPerRoute);
            const holders = held().filter(({ lease }) => lease.connection === connection);
            expect(holders.length).toBeLessThanOrEqual(connection.closes > 0 ? 0 : connection.multiplexed ? 3 : 1);
            for (const { route, key, identity } of holders)
              expect([connection.route, connection.key, connection.identity ?? identity]).toEqual([
                route,
                key,
                identity,
              ]);
          }
          for (const waiter of waiting()) {
            const later = asked.slice(asked.indexOf(waiter)).filter(({ route }) => route === waiter.route);
            expect(
              later.filter(({ lease }) => lease),
              'overtaken',
            ).toEqual([]);
          }
          const { leased, idle, pending } = pool.stats();
          expect([leased + idle, pending]).toEqual([open.length, waiting().length]);
          if (pending > 0) expect(leased, 'waiting for nothing').toBeGreaterThan(0);
        }

        for (const { do: action, which, keepFor, twice, route, ...demand } of steps) {
          if (action === 'ask')
            asked.push(ask(route, route === 'h2' ? { ...demand, identity: undefined, streams: 3 } : demand));
          if (action === 'abort') pick(waiting(), which)?.abort();
          if (action === 'die') pick(connections, which)?.die();
          if (action === 'tick') advance(which % 1000);
          if (action === 'closeIdle') pool.closeIdle();
          const holder = action === 'release' && pick(held(), which);
          for (let count = 0; holder && count < (twice ? 2 : 1); count++) release(holder, keepFor);
          await settle();
          check();
        }
        if (closeEarly) pool.close();
        for (await settle(); held().length > 0; await settle()) release(held()[0], 4000);
        expect(waiting()).toEqual([]);
        pool.close();
        expect([connections.filter(({ closes }) => closes !== 1), pool.stats().routes, timers.size]).toEqual([
          [],
          [],
          0,
        ]);
      },
    ),
  ));
