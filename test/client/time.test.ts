import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { burst, deadUrl, everythingShownBy, failureOf, newClient, newServer, silentPort } from '../support/fixtures.js';
import { overEachProtocol } from '../support/protocols.js';

/** Each leaves a call stuck in one phase, and resolves `reached` once it is there. */
function phases(setUp) {
  const served =
    (reply, options = () => ({})) =>
    async () => {
      const { client, server } = await setUp({}, reply);
      return { start: (more) => client.put('/', { ...options(), ...more }), reached: () => server.requests.length > 0 };
    };
  const dialling = (url, options) => async () => {
    const [client, target] = [newClient(options), await url()];
    return { start: (more) => client.get(target, more), reached: () => client.pool.stats().leased > 0 };
  };
  return {
    async queue() {
      const { client } = await setUp({ pool: { maxTotal: 1 } }, { body: 'abcd', stall: 'body' });
      const holder = await client.stream('/');
      const url = await deadUrl();
      return {
        start: (more) => client.get(url, more).finally(() => holder.close()),
        reached: () => client.pool.stats().pending > 0,
      };
    },
    DNS: dialling(() => 'http://slow.test', { lookup() {} }),
    connect: dialling(() => 'http://slow.test', { connector: { connect: () => new Promise(() => {}) } }),
    TLS: dialling(async () => `https://127.0.0.1:${await silentPort()}`),
    'HTTP/2 settings': dialling(async () => `http://127.0.0.1:${await silentPort()}`, { http2: 'prior-knowledge' }),
    upload: served({ early: true, stall: 'head' }, () => ({ body: Buffer.alloc(30e6) })),
    "the body's source": served({}, () => ({ body: new PassThrough() })),
    'waiting for the head': served({ stall: 'head' }),
    body: served({ body: 'abcd', stall: 'body' }),
    'back-off': served({ status: 503, headers: { 'Retry-After': 20 } }),
    interceptor: served({}, () => ({
      interceptors: [(request, next) => next(request).then(() => new Promise(() => {}))],
    })),
  };
}

overEachProtocol(({ setUp }) => {
  describe.each(Object.entries(phases(setUp)))('stuck in %s', (_phase, arrange) => {
    it('is aborted with the reason', async () => {
      const { start, reached } = await arrange();
      const controller = new AbortController();
      const outcome = failureOf(start({ signal: controller.signal }));
      await vi.waitUntil(reached, { interval: 2, timeout: 5000 });
      await sleep(10);
      const reason = new Error('enough');
      controller.abort(reason);
      expect(await outcome).toBe(reason);
    });

    it('ends by the total timeout', async () => {
      await expect((await arrange()).start({ timeout: 60 })).rejects.toMatchObject({
        name: 'TimeoutError',
        phase: 'total',
      });
    });
  });

  it.each([
    ['queue', 'lease'],
    ['DNS', 'connect'],
    ['TLS', 'connect'],
    ['upload', 'write'],
    ['waiting for the head', 'read'],
    ['body', 'read'],
  ])('stuck in %s, ends by the %s timeout', async (stuck, phase) => {
    const { start } = await phases(setUp)[stuck]();
    await expect(start({ timeout: { [phase]: 50 }, retry: false })).rejects.toMatchObject({
      name: 'TimeoutError',
      phase,
    });
  });

  it('carries an abort and the total timeout into a streamed body, read or not', async () => {
    const stalled = { body: 'abcd', stall: 'body' };
    const { client } = await setUp({}, stalled, stalled);
    const controller = new AbortController();
    const { body } = await client.stream('/', { signal: controller.signal });
    controller.abort(new Error('enough'));
    await sleep(5);
    await expect(text(body)).rejects.toThrow('enough');
    await expect(client.stream('/', { timeout: 300 }).then((response) => text(response.body))).rejects.toMatchObject({
      phase: 'total',
    });
  });

  it('puts one listener on a shared signal, and takes it off', async () => {
    const { client } = await setUp();
    const { signal } = new AbortController();
    const calls = burst(50, () => client.get('/', { signal }));
    expect(getEventListeners(signal, 'abort').length).toBe(1);
    await calls;
    expect(getEventListeners(signal, 'abort').length).toBe(0);
  });

  it("runs interceptors and callbacks in their caller's context", async () => {
    const { client } = await setUp({ pool: { maxPerRoute: 1 } });
    const storage = new AsyncLocalStorage();
    const seen = await burst(5, (index) =>
      storage.run(index, async () => {
        const stores = [];
        const note = () => void stores.push(storage.getStore());
        const interceptors = [(request, next) => (note(), next(request).finally(note))];
        const keepAlive = { keepAliveFor: () => (note(), 1000) };
        await client.post('/', {
          body: 'a',
          interceptors,
          networkInterceptors: interceptors,
          onUploadProgress: note,
          onDownloadProgress: note,
          keepAlive,
        });
        return stores;
      }),
    );
    expect(seen).toEqual([0, 1, 2, 3, 4].map((index) => Array(7).fill(index)));
  });

  it('waits for calls on close, or aborts them by force; a derived client closes only its own', async () => {
    const { client, server } = await setUp({}, { stall: 'head' }, { delay: 50, body: 'late' });
    const child = client.extend({});
    const stuck = failureOf(child.get('/'));
    await vi.waitUntil(() => server.requests.length === 1);
    const slow = client.get('/');
    await child.close({ force: true });
    expect((await stuck).name).toBe('ClientClosedError');
    await client.close();
    expect((await slow).text()).toBe('late');
    await expect(client.get('/')).rejects.toMatchObject({ name: 'ClientClosedError' });
  });
});

it('sends nothing for a signal that has aborted already', async () => {
  const server = await newServer();
  expect(await failureOf(newClient().get(server.url, { signal: AbortSignal.abort('no') }))).toBe('no');
  expect(server.connections.accepted).toBe(0);
});

it.each([
  [{ status: 500, headers: { 'Set-Cookie': 'a=hunter2' } }],
  [{ drop: 'head' }],
  [{ stall: 'head' }],
  [{ raw: 'nonsense\r\n' }],
  [{ status: 302, headers: { Location: 'ftp://u:hunter2@a.test/?t=hunter2' } }],
])('shows no secret in the error for %j', async (reply) => {
  const server = await newServer({ fallback: reply });
  const client = newClient({
    auth: { token: 'hunter2' },
    headers: { Cookie: 'a=hunter2' },
    query: { key: 'hunter2' },
    throwOnError: true,
    retry: false,
  });
  const error = await failureOf(
    client.post(server.url.replace('//', '//u:hunter2@'), { json: 'hunter2', timeout: { read: 100 } }),
  );
  expect(everythingShownBy(error)).not.toMatch(new RegExp(`hunter2|${btoa('u:hunter2')}`));
});

it("gives each call its own timeout, whatever the last one's was", async () => {
  const server = await newServer({ fallback: { delay: 300 } });
  const client = newClient({ baseUrl: server.url, timeout: { read: 20 } });
  const outcomes = [];
  for (const timeout of [60_000, 60_000, 30, undefined, 30, 60_000])
    outcomes.push(
      await client.get('/', { timeout }).then(
        ({ status }) => status,
        ({ phase }) => phase,
      ),
    );
  expect(outcomes).toEqual([200, 200, 'total', 'read', 'total', 200]);
});
