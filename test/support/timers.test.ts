import { afterEach, expect, it, vi } from 'vitest';
import { httpCache } from '../../src/cache/index.js';
import { burst, failureOf, newClient, newServer } from './fixtures.js';
import { overEachProtocol } from './protocols.js';
import { runScript } from './script.js';

afterEach(() => vi.useRealTimers());

overEachProtocol(({ setUp }) => {
  it('needs no fake timer to be fired', async () => {
    vi.useFakeTimers();
    const { client } = await setUp(
      { cache: httpCache() },
      { status: 503, delay: 1 },
      { chunks: ['a', 'b'] },
      { stall: 'head' },
    );
    expect((await client.put('/', { body: Buffer.alloc(2e6) })).text()).toBe('ab');
    expect((await failureOf(client.get('/', { timeout: { read: 20 } }))).phase).toBe('read');
    await client.preconnect('/', 20);
    expect(await burst(20, async (index) => (await client.get(`/${index}`)).status)).toEqual(Array(20).fill(200));
  });
});

it('lets a test skip the total timeout and the wait before a retry', async () => {
  const { url } = (await newServer({ fallback: { stall: 'head' } })).enqueue(
    { status: 503, headers: { 'Retry-After': 600 } },
    {},
  );
  const client = newClient({ retry: { maxDelay: 1e6 } });
  vi.useFakeTimers();
  const retried = client.get(url);
  while (vi.getTimerCount() === 0) await vi.advanceTimersByTimeAsync(0);
  vi.advanceTimersByTime(600_000);
  expect((await retried).status).toBe(200);
  const timedOut = failureOf(client.get(url, { timeout: 1e6 }));
  vi.advanceTimersByTime(1e6);
  expect((await timedOut).phase).toBe('total');
});

it("outlasts node:test's fakes, which reach into node:timers", async () => {
  const { url } = (await newServer({ fallback: {} })).enqueue({ status: 503 });
  const printed = await runScript(`import { mock } from 'node:test'; import { HttpClient } from 'hawser';
    mock.timers.enable();
    console.log((await new HttpClient().put('${url}', { body: Buffer.alloc(2e6) })).status);`);
  expect(printed).toBe('200');
});

it('gives no warning for a deadline that passed while the thread was busy', async () => {
  const printed = await runScript(`
    import { HttpClient } from 'hawser';
    import { ScriptedServer } from 'hawser/testing';
    process.on('warning', ({ name }) => console.log(name));
    const server = await ScriptedServer.start({ fallback: { stall: 'head' } });
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
    (await import('node:diagnostics_channel')).subscribe('hawser:wire', block);
    console.log(await new HttpClient().get(server.url, { timeout: { read: 5 } }).catch(({ phase }) => phase));
    await server.close();
  `);
  expect(printed).toBe('read');
});
