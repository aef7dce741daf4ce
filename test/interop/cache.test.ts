import { randomBytes } from 'node:crypto';
import KeyvMemcache from '@keyv/memcache';
import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import { expect, it } from 'vitest';
import { httpCache, keyvStore } from '../../src/cache/index.js';
import { afterTest } from '../support/cleanup.js';
import { newClient, newServer } from '../support/fixtures.js';
import { memcached, redis } from './servers/stores.js';
import { withServers } from './with-servers.js';

withServers('shared stores', { redis, memcached }, (started) => {
  const adapters = {
    Redis: () => ((store) => (afterTest(() => store.disconnect()), store))(new KeyvRedis(started.redis.url)),
    memcached: () =>
      ((store) => (afterTest(() => store.client.close()), store))(new KeyvMemcache(started.memcached.host)),
  };

  it.each(Object.keys(adapters))('lets machines share entries and invalidations through %s', async (name) => {
    const body = randomBytes(100_000);
    const server = await newServer({ fallback: { headers: { 'Cache-Control': 'max-age=31536000' }, body } });
    async function onNewMachine(method) {
      const client = newClient({
        cache: httpCache({ store: keyvStore(new Keyv({ store: adapters[name]() })), storeTimeout: 5000 }),
      });
      const response = await client.request(`${server.url}/${'long '.repeat(100)}`, { method });
      await client.close();
      expect(response.bytes().equals(body)).toBe(true);
      return response.cacheStatus;
    }
    const statuses = [];
    for (const method of ['GET', 'GET', 'PUT', 'GET']) statuses.push(await onNewMachine(method));
    expect(statuses).toEqual(['miss', 'hit', 'miss', 'miss']);
  });
});
