import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { attach, share } from 'hawser/workers';
import { PacProxyAgent } from 'pac-proxy-agent';
import { describe, expect, it, vi } from 'vitest';
import { builtClient, closing } from '../workers/support.js';
import { failureOf, listen, newClient, newServer } from './fixtures.js';

const LOOPBACK = [{ address: '127.0.0.1', family: 4 }];

/** Each makes a client for which `answers` gets a function that finishes the shared work, each time that starts. */
describe.each([
  [
    'a token',
    (answers) => newClient({ auth: { token: () => new Promise((resolve) => answers.push(() => resolve('t'))) } }),
  ],
  [
    "another thread's token",
    (answers) =>
      closing(
        attach(
          share(builtClient({ auth: { token: () => new Promise((resolve) => answers.push(() => resolve('t'))) } })),
        ),
      ),
  ],
  ['a lookup', (answers) => newClient({ lookup: (_name, _options, done) => answers.push(() => done(null, LOOPBACK)) })],
])('%s that calls share', (_work, makeClient) => {
  async function setUp() {
    const answers = [];
    const started = (count) => vi.waitFor(() => expect(answers).toHaveLength(count));
    return {
      answers,
      started,
      client: makeClient(answers),
      url: `http://localhost:${(await newServer({ fallback: {} })).port}`,
    };
  }

  it("outlives one caller's abort", async () => {
    const { answers, started, client, url } = await setUp();
    const controller = new AbortController();
    const [first, second] = [failureOf(client.get(url, { signal: controller.signal })), client.get(url)];
    await started(1);
    controller.abort();
    await first;
    const third = client.get(url);
    answers[0]();
    expect([(await second).status, (await third).status, answers.length]).toEqual([200, 200, 1]);
  });

  it('starts again once it has timed someone out, and then serves those who still wait', async () => {
    const { answers, started, client, url } = await setUp();
    const patient = client.get(url, { timeout: false });
    await started(1);
    await failureOf(client.get(url, { timeout: 20 }));
    const later = client.get(url);
    await started(2);
    answers[1]();
    expect([(await patient).status, (await later).status]).toEqual([200, 200]);
  });

  it('starts again once everyone has given up', async () => {
    const { answers, started, client, url } = await setUp();
    const controller = new AbortController();
    const first = failureOf(client.get(url, { signal: controller.signal }));
    await started(1);
    controller.abort();
    await first;
    await sleep(1);
    const later = client.get(url);
    await started(2);
    answers[1]();
    expect((await later).status).toBe(200);
  });
});

it('keeps a token that comes after its caller has gone', async () => {
  const token = vi.fn(() => sleep(100, 'slow'));
  const [client, { url }] = [newClient({ auth: { token } }), await newServer({ fallback: {} })];
  await failureOf(client.get(url, { timeout: 10 }));
  await token.mock.results[0].value;
  await sleep(1);
  expect([(await client.get(url)).status, token.mock.calls.length]).toEqual([200, 1]);
});

describe('a PAC file that calls share', () => {
  async function setUp() {
    const asked = [];
    const port = await listen(createServer((_, response) => asked.push(response.setHeader('Connection', 'close'))));
    const client = newClient({ proxy: new PacProxyAgent(`pac+http://127.0.0.1:${port}/`), retry: false });
    const { url } = await newServer({ fallback: {} });
    const controller = new AbortController();
    const first = failureOf(client.get(url, { signal: controller.signal }));
    await vi.waitFor(() => expect(asked).toHaveLength(1));
    const serve = (index) => asked[index].end('function FindProxyForURL() { return "DIRECT"; }');
    return { asked, client, url, serve, abort: () => (controller.abort(), first) };
  }

  it('outlives the abort of the caller who asked for it', async () => {
    const { client, url, serve, abort } = await setUp();
    const second = client.get(url);
    await abort();
    await sleep(150);
    serve(0);
    expect((await second).status).toBe(200);
  });

  it('is fetched anew once everyone has given up', async () => {
    const { asked, client, url, serve, abort } = await setUp();
    await abort();
    await vi.waitFor(() => expect(asked[0].destroyed).toBe(true));
    const later = client.get(url);
    await vi.waitFor(() => expect(asked).toHaveLength(2));
    serve(1);
    expect((await later).status).toBe(200);
  });
});
