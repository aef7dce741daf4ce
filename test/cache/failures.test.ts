import { randomBytes } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import Keyv from 'keyv';
import { expect, it, vi } from 'vitest';
import { diskStore, httpCache, keyvStore, memoryStore, tieredStore } from '../../src/cache/index.js';
import { mockTransport } from '../../src/testing/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { failureOf, newClient, newServer } from '../support/fixtures.js';

const FRESH = { 'Cache-Control': 'max-age=600' };
const transport = mockTransport(() => ({ headers: FRESH }));

/** A Map whose changes go to `fail` while `state.down` is set. */
function unreliable(state, fail) {
  const map = new Map();
  const guarded =
    (name) =>
    (...args) =>
      state.down ? fail() : map[name](...args);
  return { get: (key) => map.get(key), set: guarded('set'), delete: guarded('delete'), clear() {} };
}

it.each([
  ['gives false', (state) => unreliable(state, () => false)],
  [
    'gives false behind another',
    (state) =>
      tieredStore(
        memoryStore(),
        unreliable(state, () => false),
      ),
  ],
  [
    'is a Keyv',
    (state) => keyvStore(new Keyv({ store: unreliable(state, () => Promise.reject(new Error('read-only'))) })),
  ],
])(
  'hears of the failures of a store that %s, and serves nothing that it failed to remove',
  async (_kind, makeStore) => {
    const [state, onStoreError] = [{ down: false }, vi.fn()];
    const client = newClient({
      baseUrl: 'http://a.test',
      transport,
      cache: httpCache({ store: makeStore(state), onStoreError }),
    });
    const settled = async (url, options) => {
      const session = client.extend({});
      const { cacheStatus } = await session.request(url, options);
      await session.close();
      return [cacheStatus, onStoreError.mock.calls.length];
    };
    await settled('/never-stored', { method: 'PUT' });
    await settled('/');
    expect(await settled('/')).toEqual(['hit', 0]);
    state.down = true;
    expect([await settled('/', { method: 'PUT' }), await settled('/other')]).toEqual([
      ['miss', 1],
      ['miss', 2],
    ]);
    state.down = false;
    expect([await settled('/'), await settled('/'), onStoreError.mock.lastCall[0].code]).toEqual([
      ['miss', 2],
      ['hit', 2],
      'ERR_CACHE_STORE',
    ]);
  },
);

it('still doubts an entry after more failed invalidations than it can remember', async () => {
  const state = { down: false };
  const client = newClient({
    baseUrl: 'http://a.test',
    transport,
    cache: httpCache({ store: unreliable(state, () => Promise.reject('down')) }),
  });
  const status = async () => (await client.get('/0')).cacheStatus;
  expect([await status(), await status()]).toEqual(['miss', 'hit']);
  state.down = true;
  for (let count = 0; count < 4200; count++) await client.put(`/${count}`);
  state.down = false;
  expect([await status(), await status()]).toEqual(['miss', 'hit']);
});

it.each([
  ['get', (client) => client.get('/')],
  ['stream', async (client) => (await client.stream('/')).body.toArray()],
  [
    'get with decompress off',
    (client) => client.get('/', { decompress: false, headers: { 'Accept-Encoding': 'gzip' } }),
  ],
])('never stores a whole message whose gzip is cut, under %s', async (_style, read) => {
  for (const size of [100, 200_000]) {
    const body = gzipSync(randomBytes(size)).subarray(0, size / 2);
    const server = await newServer({ fallback: { headers: { ...FRESH, 'Content-Encoding': 'gzip' }, body } });
    const set = vi.fn();
    const client = newClient({ baseUrl: server.url, cache: httpCache({ store: { ...memoryStore(), set } }) });
    await read(client).catch(() => {});
    await client.close();
    expect([server.requests.length, set.mock.calls]).toEqual([1, []]);
  }
});

it('does not keep later requests behind a miss that has timed one out', async () => {
  const server = (await newServer({ fallback: { headers: FRESH } })).enqueue({ stall: 'head' });
  const client = newClient({ baseUrl: server.url, cache: httpCache() });
  const stuck = failureOf(client.get('/', { timeout: false }));
  await vi.waitFor(() => expect(server.requests).toHaveLength(1));
  await failureOf(client.get('/', { timeout: 50 }));
  expect((await client.get('/')).status).toBe(200);
  await client.close({ force: true });
  await stuck;
});

it('writes to a large directory before it has swept it', async () => {
  const dir = temporaryFolder();
  const keyOf = (number) => String(number).padStart(64, '0');
  for (let number = 1; number <= 1500; number++) writeFileSync(join(dir, `${keyOf(number)}.entry`), 'ten bytes.');
  await diskStore(dir, { maxBytes: 1000 }).set(keyOf(0), Buffer.alloc(10), 1e6);
  expect(readdirSync(dir)).toHaveLength(1501);
  await vi.waitFor(() => expect(readdirSync(dir)).toHaveLength(90));
});
