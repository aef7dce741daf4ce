import OpenAI from 'openai';
import { expect, it, vi } from 'vitest';
import { httpCache } from '../../src/cache/index.js';
import { fetchTransport } from '../../src/testing/index.js';
import { ADA, digestGuard } from '../stages/auth/guards.js';
import { deadUrl, failureOf, newClient, newServer } from '../support/fixtures.js';
import { overEachProtocol } from '../support/protocols.js';
import { runScript } from '../support/script.js';

const moved = { status: 307, headers: { Location: '/b' } };

overEachProtocol(({ setUp }) => {
  it("takes the platform's Request, and gives its Response", async () => {
    const { client, server } = await setUp({}, moved, {
      status: 201,
      headers: { 'Set-Cookie': ['a=1', 'b=2'] },
      json: { a: 1 },
    });
    const { fetch } = client;
    const response = await fetch(
      new Request(`${server.url}/a`, { method: 'POST', body: 'abc', headers: { 'X-A': '1' } }),
    );
    expect(response).toBeInstanceOf(Response);
    expect([
      response.status,
      response.clone().url,
      response.redirected,
      response.headers.getSetCookie(),
      await response.json(),
    ]).toEqual([201, `${server.url}/b`, true, ['a=1', 'b=2'], { a: 1 }]);
    expect([String(server.requests[1].body), server.requests[1].headers.get('x-a')]).toEqual(['abc', '1']);
  });

  it('has the other two redirect modes', async () => {
    const { client } = await setUp({}, moved, moved);
    expect((await client.fetch('/', { redirect: 'manual' })).headers.get('location')).toBe('/b');
    await expect(client.fetch('/', { redirect: 'error' })).rejects.toMatchObject({
      name: 'TypeError',
      cause: { name: 'RedirectError' },
    });
  });

  it('streams both ways, and aborts in the body', async () => {
    const { client, server } = await setUp({}, { body: 'abcd', stall: 'body' });
    let upload;
    const controller = new AbortController();
    const body = new ReadableStream({ start: (given) => void (upload = given).enqueue(Buffer.from('a')) });
    const pending = client.fetch('/', { method: 'POST', body, duplex: 'half', signal: controller.signal });
    await vi.waitFor(() => expect(String(server.requests[0].body)).toBe('a'));
    upload.close();
    const reader = (await pending).body.getReader();
    expect(Buffer.from((await reader.read()).value).toString()).toBe('ab');
    controller.abort();
    await expect(reader.read()).rejects.toMatchObject({ name: 'AbortError' });
  });

  it('frees the connection of a short body that nobody reads', async () => {
    const { client } = await setUp({ pool: { maxTotal: 1 } }, { status: 204 });
    expect((await client.fetch('/')).body).toBeNull();
    for (let count = 0; count < 3; count++) expect((await client.fetch('/')).ok).toBe(true);
  });
});

it('fails with a TypeError whose cause is ours', async () => {
  const error = await failureOf(newClient({ retry: false }).fetch(await deadUrl()));
  expect([error instanceof TypeError, error.cause.name]).toEqual([true, 'ConnectError']);
});

it("gives OpenAI's SDK the pool, cookies and a proxy that wants Digest", async () => {
  const guard = digestGuard({ proxy: true });
  const events = ['He', 'llo'].map((content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
  const replies = [
    { json: { data: [{ id: 'm' }] }, headers: { 'Set-Cookie': 'a=1; Path=/' } },
    { chunks: [...events, 'data: [DONE]\n\n'] },
  ];
  const proxy = await newServer({
    fallback: (request) => ((verdict) => (verdict.status ? verdict : replies.shift()))(guard(request)),
  });
  const sdk = new OpenAI({
    apiKey: 'key',
    baseURL: 'http://api.test/v1',
    fetch: newClient({ cookies: true, proxy: { url: proxy.url, ...ADA } }).fetch,
  });
  expect((await sdk.models.list()).data).toEqual([{ id: 'm' }]);
  let text = '';
  for await (const { choices } of await sdk.chat.completions.create({ model: 'm', messages: [], stream: true }))
    text += choices[0].delta.content;
  expect([text, proxy.requests.at(-1).headers.get('cookie'), proxy.connections.accepted]).toEqual(['Hello', 'a=1', 1]);
});

it('lets each cache mode steer a private cache, without a word to the server', async () => {
  let edition = 0;
  const headers = { ETag: '"careless"', 'Cache-Control': 'no-cache' };
  const server = await newServer({
    fallback: (request) =>
      request.headers.has('if-none-match') ? { status: 304, headers } : { headers, body: `${++edition}` },
  });
  const { fetch } = newClient({ baseUrl: server.url, cache: httpCache() });
  const read = (cache) =>
    fetch('/', { cache, mode: 'same-origin' }).then(
      (response) => response.text(),
      ({ cause }) => cause.code,
    );
  const seen = [];
  for (const mode of [
    'only-if-cached',
    'force-cache',
    'force-cache',
    'no-store',
    'only-if-cached',
    'no-cache',
    'reload',
    'default',
  ])
    seen.push(`${await read(mode)} after ${server.requests.length}`);
  expect(seen).toEqual([
    'ERR_NOT_CACHED after 0',
    '1 after 1',
    '1 after 1',
    '2 after 2',
    '1 after 2',
    '1 after 3',
    '3 after 4',
    '3 after 5',
  ]);
  expect(server.requests[0].headers.has('cache-control')).toBe(false);
});

it('can take the place of the global one, and frees the connection of a body that is forgotten', async () => {
  const { url } = await newServer({ fallback: { body: Buffer.alloc(4e6), stall: 'body' } });
  const script = `
    import { HttpClient } from 'hawser';
    const client = new HttpClient();
    globalThis.fetch = client.fetch;
    await fetch('${url}').then(() => {});
    const before = client.pool.stats().leased;
    for (let turn = 0; turn < 500 && client.pool.stats().leased > 0; turn++) await new Promise((done) => setTimeout(done, 10)).then(() => gc());
    console.log(before, client.pool.stats().leased, await (await fetch('data:,rope')).text());
    process.exit();
  `;
  expect(await runScript(script, { flags: ['--expose-gc'] })).toBe('1 0 rope');
});

it('does not go round for ever under fetchTransport when it is the global one', async () => {
  const client = newClient({ transport: fetchTransport() });
  vi.stubGlobal('fetch', client.fetch);
  const error = await failureOf(client.get('http://a.test')).finally(() => vi.unstubAllGlobals());
  expect(error.message).toContain("a client's own");
});

it("sends a Request's stream, and fails only-if-cached with no cache before anything is sent", async () => {
  const server = await newServer({ fallback: ({ body }) => ({ body }) });
  const { fetch } = newClient();
  await expect(fetch(server.url, { cache: 'only-if-cached', mode: 'same-origin' })).rejects.toThrow(TypeError);
  expect(server.requests).toEqual([]);
  const request = new Request(server.url, { method: 'POST', body: new Blob(['rope']).stream(), duplex: 'half' });
  expect(await (await fetch(request)).text()).toBe('rope');
});

it('keeps the case of the names in a Map of headers', async () => {
  const server = await newServer({ fallback: {} });
  await newClient().fetch(server.url, { method: 'HEAD', headers: new Map([['X-MiXed', '1']]) });
  expect([...server.requests[0].headers]).toContainEqual(['X-MiXed', '1']);
});

it('refuses to hand fetch a GET with a body', async () => {
  const { url } = await newServer();
  await expect(newClient({ transport: fetchTransport() }).get(url, { body: 'a' })).rejects.toThrow('body with GET');
});
