import { AsyncLocalStorage } from 'node:async_hooks';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { httpCache, memoryStore } from '../../src/cache/index.js';
import { packEntry, unpackEntry } from '../../src/cache/format.js';
import { ADA, digestGuard } from '../stages/auth/guards.js';
import { temporaryFolder } from '../support/cleanup.js';
import { lookupOf, newClient, newServer } from '../support/fixtures.js';
import { runScript } from '../support/script.js';

const FRESH = { 'Cache-Control': 'private, max-age=600' };
const echoing =
  (name, headers = FRESH) =>
  (request) => ({ headers, body: request.headers.get(name) ?? 'nobody' });
const summary = (response) => `${response.text()} ${response.cacheStatus}`;

async function inTurn(values, call) {
  const seen = [];
  for (const value of values) seen.push(summary(await call(value)));
  return seen;
}

describe('with network interceptors', () => {
  const setUp = async (fallback, ...networkInterceptors) => {
    const server = await newServer({ fallback });
    return { server, client: newClient({ baseUrl: server.url, cache: httpCache(), networkInterceptors }) };
  };

  it.each([
    ['Authorization', FRESH],
    ['X-Language', { ...FRESH, Vary: 'X-Language' }],
  ])('goes by the %s that one adds', async (name, headers) => {
    const user = new AsyncLocalStorage();
    const { client } = await setUp(echoing(name, headers), (request, next) =>
      next(request.with({ headers: { [name]: user.getStore() } })),
    );
    expect(
      await inTurn([undefined, 'alice', 'bob', 'alice', undefined], (who) => user.run(who, () => client.get('/'))),
    ).toEqual(['nobody miss', 'alice miss', 'bob miss', 'alice hit', 'nobody hit']);
  });

  it('goes by the URL that one sends, and by an Authorization that takes the place of a password', async () => {
    const changing = (request, next) => next(request.with(request.context));
    const { client } = await setUp(
      ({ url, headers }) => ({ headers: FRESH, body: url + headers.get('authorization') }),
      changing,
    );
    const auth = { ...ADA, preemptive: true };
    const changes = [
      { headers: { Authorization: 'a' } },
      { headers: { Authorization: 'b' } },
      { url: '/x', headers: { Authorization: 'b' } },
    ];
    expect(await inTurn(changes, (context) => client.get('/', { auth, context }))).toEqual([
      '/a miss',
      '/b miss',
      '/xb miss',
    ]);
  });

  it('stores what they return, and does not have it changed twice', async () => {
    async function marking(request, next) {
      const response = await next(request);
      const body = request.context.streams ? response.body : `${response.text()}!`;
      return response.with({ headers: { 'Cache-Control': request.context.control }, body });
    }
    const { client } = await setUp({ headers: { 'Cache-Control': 'no-cache' }, body: 'a' }, marking);
    const get = (control) => client.get('/', { context: { control } });
    expect(await inTurn(['no-store', 'max-age=60', 'no-store'], get)).toEqual(['a! miss', 'a! miss', 'a! hit']);
    expect(await text((await client.stream('/', { context: { streams: true } })).body)).toBe('a!');
  });

  it('revalidates through them, under Digest too', async () => {
    const guard = digestGuard({ qop: '' });
    const fallback = (request) => {
      const { status = request.headers.has('if-none-match') ? 304 : 200, headers } = guard(request);
      return status === 401
        ? { status, headers }
        : { status, headers: { ETag: '"1"', 'Cache-Control': 'no-cache' }, body: 'in' };
    };
    const { client } = await setUp(fallback, (request, next) => next(request));
    expect(await inTurn([1, 2], () => client.get('/', { auth: ADA }))).toEqual(['in miss', 'in validated']);
  });

  it('stores nothing if they send again, or not at all', async () => {
    const again = async (request, next) => {
      const response = await next(request);
      return request.context.who ? next(request.with({ headers: { Authorization: request.context.who } })) : response;
    };
    const { client } = await setUp(echoing('authorization'), again);
    expect(await inTurn(['alice', undefined], (who) => client.get('/', { context: { who } }))).toEqual([
      'alice miss',
      'nobody miss',
    ]);
    const made = (await client.get('/')).with({ body: 'made up' });
    await client.get('/other', { networkInterceptors: [async () => made] });
    expect(summary(await client.get('/other'))).toBe('nobody miss');
  });
});

it('keeps apart what a connector or a lookup led to, public or not, and invalidates it all', async () => {
  const site = (body) => newServer({ fallback: { headers: { 'Cache-Control': 'public, max-age=600' }, body } });
  const [live, { port }] = [await site('live'), await site('staging')];
  const client = newClient({ baseUrl: live.url, cache: httpCache() });
  const [staging, resolving] = [
    { connector: { connect: (_, dial) => dial({ port }) } },
    { lookup: lookupOf('127.0.0.1') },
  ];
  expect(
    await inTurn([staging, {}, resolving, staging, {}, { method: 'PUT' }, staging], (options) =>
      client.request('/', options),
    ),
  ).toEqual(['staging miss', 'live miss', 'live miss', 'staging hit', 'live hit', 'live miss', 'staging miss']);
});

it("does not take another process's connector for its own", async () => {
  const site = (body) => newServer({ fallback: { headers: FRESH, body } });
  const dir = JSON.stringify(temporaryFolder());
  const through = ({ port }) =>
    runScript(`import { HttpClient } from 'hawser'; import { diskStore, httpCache } from 'hawser/cache';
      const connector = { connect: (_, dial) => dial({ hostname: '127.0.0.1', port: ${port} }) };
      console.log((await new HttpClient({ connector, cache: httpCache({ store: diskStore(${dir}) }) }).get('http://a.test/')).text());`);
  expect([await through(await site('one')), await through(await site('two'))]).toEqual(['one', 'two']);
});

describe.each([
  ['another client', (value) => value],
  [
    'release 0.1.0',
    (value) => (unpackEntry(value) ? packEntry({ ...unpackEntry(value), plainHeaders: undefined }) : value),
  ],
])('of the entries from %s, which did not know that a header is secret,', (_writer, asWritten) => {
  async function setUp(headers) {
    const store = memoryStore();
    const cache = httpCache({ store: { ...store, set: (key, value) => store.set(key, asWritten(value)) } });
    const client = newClient({ baseUrl: (await newServer({ fallback: echoing('x-user', headers) })).url, cache });
    await client.get('/', { headers: { 'X-User': 'alice' } });
    return (user) => client.get('/', { headers: { 'X-User': user }, redirect: { secretHeaders: ['X-User'] } });
  }

  it("one that may be anybody's is not served", async () => {
    expect(await inTurn([undefined], await setUp(FRESH))).toEqual(['nobody miss']);
  });

  it('one that varies by the header still is', async () => {
    expect(await inTurn(['alice', 'bob'], await setUp({ ...FRESH, Vary: 'X-User' }))).toEqual([
      'alice hit',
      'bob miss',
    ]);
  });
});
