import { constants, createSecureServer, createServer } from 'node:http2';
import { connect, createServer as createTcpServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { ADA, ntlmGuard } from '../../stages/auth/guards.js';
import { testCertificates } from '../../support/certificates.js';
import { burst, failureOf, listen, newClient, newServer, newTlsServer, trusted } from '../../support/fixtures.js';

async function setUp(onStream, { settings = {}, ...options } = {}) {
  const server = createServer({ settings });
  server.on('stream', (stream, headers) =>
    onStream(
      stream.on('error', () => {}),
      headers,
    ),
  );
  return newClient({
    baseUrl: `http://127.0.0.1:${await listen(server)}`,
    http2: 'prior-knowledge',
    retry: false,
    ...options,
  });
}

const answer = (stream, body = 'ok') => (stream.respond({ ':status': 200 }), stream.end(body));

it('opens one connection for a burst, and many once the route is known to speak HTTP/1.1', async () => {
  const fallback = { delay: 20 };
  const [two, one] = [await newTlsServer({ http2: true, fallback }), await newTlsServer({ fallback })];
  const client = newClient({ tls: trusted() });
  await Promise.all([burst(20, () => client.get(two.url)), burst(5, () => client.get(one.url))]);
  expect(two.connections.accepted).toBe(1);
  client.pool.closeIdle();
  const calls = burst(5, () => client.get(one.url));
  expect(client.pool.stats()).toMatchObject({ leased: 5, pending: 0 });
  await calls;
});

it('closes a connection that has been idle too long, and not while a stream is open', async () => {
  const server = await newTlsServer({ http2: true, fallback: {} });
  const client = newClient({ baseUrl: server.url, tls: trusted(), keepAlive: { idle: 50 } });
  server.enqueue({ delay: 300 });
  const slow = client.post('slow');
  await vi.waitFor(() => expect(server.requests).toHaveLength(1));
  await client.get('quick');
  expect([(await slow).httpVersion, server.connections.accepted]).toEqual(['2', 1]);
  await vi.waitFor(() => expect(server.connections.open).toBe(0), { timeout: 3000 });
  expect(client.pool.stats().idle).toBe(0);
});

it('gives no new stream to a connection past its ttl, and lets its last one finish', async () => {
  const server = await newTlsServer({ http2: true, fallback: {} });
  const client = newClient({ baseUrl: server.url, tls: trusted(), pool: { ttl: 100 }, keepAlive: { idle: 60_000 } });
  const released = new PassThrough();
  server.enqueue({ chunks: released });
  const slow = await client.stream('slow');
  await sleep(150);
  await client.get('later');
  released.end('whole');
  expect([await slow.text(), server.requests.map(({ connection }) => connection)]).toEqual(['whole', [1, 2]]);
  await vi.waitFor(() => expect(server.connections.open).toBe(0), { timeout: 10_000 });
});

it('is left alone under http2: false', async () => {
  const server = await newTlsServer({ http2: true, fallback: {} });
  expect((await newClient({ tls: trusted(), http2: false }).get(server.url)).httpVersion).toBe('1.1');
});

it("opens another connection only at the peer's limit, and queues at the cap", async () => {
  const streams = [];
  const client = await setUp((stream) => streams.push(stream), {
    settings: { maxConcurrentStreams: 3 },
    pool: { maxPerRoute: 2 },
  });
  const calls = [burst(3, () => client.get('/'))];
  await vi.waitUntil(() => streams.length === 3);
  expect(client.pool.stats()).toMatchObject({ opened: 1, leased: 1 });
  calls.push(burst(5, () => client.get('/')));
  await vi.waitUntil(() => streams.length === 6);
  expect(client.pool.stats()).toMatchObject({ opened: 2, leased: 2, pending: 2 });
  for (let index = 0; index < 8; index++) answer(await vi.waitUntil(() => streams[index]));
  await Promise.all(calls);
});

it('resends a refused POST, a bounded number of times', async () => {
  let refusals = 3;
  let seen = 0;
  const client = await setUp((stream) =>
    seen++ < refusals ? stream.close(constants.NGHTTP2_REFUSED_STREAM) : answer(stream),
  );
  expect((await client.post('/', { body: 'a' })).text()).toBe('ok');
  [refusals, seen] = [Infinity, 0];
  await expect(client.post('/', { body: 'a' })).rejects.toMatchObject({ name: 'NetworkError', requestSent: false });
  expect(seen).toBe(11);
});

it('delivers each of 300 POSTs exactly once across GOAWAYs', async () => {
  const arrived = [];
  const client = await setUp(async (stream) => {
    if (stream.id > 13) return;
    if (stream.id === 13) stream.session.goaway(0, 13);
    const body = await text(stream);
    arrived.push(body);
    answer(stream, body);
  });
  const ids = Array.from({ length: 300 }, (_, index) => String(index));
  expect(await burst(300, async (index) => (await client.post('/', { body: ids[index] })).text())).toEqual(ids);
  expect(arrived.sort()).toEqual(ids.sort());
  expect(client.pool.stats().opened).toBeGreaterThan(40);
});

it.each([
  ['a short body', (stream) => (stream.respond({ ':status': 200, 'content-length': 9 }), stream.end('abc'))],
  [
    'a reset',
    (stream) => (stream.respond({ ':status': 200 }), stream.write('abc', () => stream.destroy(new Error('no')))),
  ],
  [
    'a reset that claims no error',
    (stream) => (stream.respond({ ':status': 200 }), stream.write('abc', () => stream.destroy())),
  ],
  [
    'a lost session',
    (stream) => (stream.respond({ ':status': 200 }), stream.write('abc', () => stream.session.destroy())),
  ],
])('fails on %s', async (_fault, onStream) => {
  await expect((await setUp(onStream)).get('/')).rejects.toMatchObject({ name: 'NetworkError' });
});

it('cancels only the stream that is aborted or times out', async () => {
  const client = await setUp((stream, headers) => headers[':path'] === '/' && setTimeout(() => answer(stream), 150));
  const [done, ...failures] = await Promise.all([
    client.get('/'),
    failureOf(client.get('/stuck', { timeout: { read: 50 } })),
    failureOf(client.get('/stuck', { signal: AbortSignal.timeout(50) })),
  ]);
  expect([done.text(), failures.map(({ name }) => name)]).toEqual(['ok', ['TimeoutError', 'TimeoutError']]);
  expect(client.pool.stats()).toMatchObject({ opened: 1, idle: 1 });
});

it('finds a silently dead connection by PING', async () => {
  const server = await newServer({ http2: true, fallback: {} });
  const links = [];
  const relay = (socket) => {
    const onward = connect(server.port, '127.0.0.1').on('error', () => {});
    socket
      .on('close', () => onward.destroy())
      .pipe(onward)
      .pipe(socket);
    links.push(() => socket.unpipe(onward).resume());
  };
  const client = newClient({
    baseUrl: `http://127.0.0.1:${await listen(createTcpServer(relay))}`,
    http2: 'prior-knowledge',
    keepAlive: { idle: 60_000 },
  });
  await client.get('/');
  links[0]();
  await expect(client.get('/', { timeout: { read: 50 } })).rejects.toMatchObject({ phase: 'read' });
  await vi.waitFor(() => expect(client.pool.stats().idle).toBe(0), { timeout: 8000 });
  expect((await client.get('/')).connection.reused).toBe(false);
});

it.each([1, 200_000])('resends a PUT of %i bytes whose connection has been reset', async (length) => {
  const server = await newTlsServer({ http2: true, fallback: {} });
  const sockets = [];
  const relay = (socket) => {
    const onward = connect(server.port, '127.0.0.1').on('error', () => {});
    sockets.push(socket.on('close', () => onward.destroy()));
    socket.pipe(onward).pipe(socket);
  };
  const baseUrl = `https://127.0.0.1:${await listen(createTcpServer(relay))}`;
  const client = newClient({ baseUrl, tls: trusted(), retry: false, timeout: { read: 3000 } });
  await client.get('/');
  const call = client.put('/', { body: Buffer.alloc(length) });
  sockets[0].resetAndDestroy();
  const more = client.get('/');
  expect((await Promise.all([call, more])).map(({ status }) => status)).toEqual([200, 200]);
});

it('drops the headers that belong to one connection', async () => {
  const server = await newServer({ http2: true, fallback: {} });
  const headers = {
    Connection: 'x-hop',
    'X-Hop': '1',
    'Keep-Alive': '1',
    Upgrade: 'a',
    TE: 'gzip',
    'X-Kept': ['1', '2'],
  };
  await newClient({ http2: 'prior-knowledge' }).get(server.url, { headers });
  const seen = server.requests[0].headers;
  expect([Object.keys(headers).filter((name) => seen.has(name)), seen.getAll('x-kept')]).toEqual([
    ['X-Kept'],
    ['1', '2'],
  ]);
});

it('falls back to HTTP/1.1 for NTLM', async () => {
  const server = await newTlsServer({ http2: true, fallback: ntlmGuard() });
  const response = await newClient({ tls: trusted(), auth: { ...ADA, domain: 'LAB' } }).get(server.url);
  expect([response.text(), response.httpVersion]).toEqual(['LAB\\ada', '1.1']);
});

it('falls back to HTTP/1.1 when told to, and remembers', async () => {
  let refused = 0;
  const server = createSecureServer({ ...testCertificates().server, allowHTTP1: true }, (request, response) => {
    if (request.httpVersionMajor === 1) return response.end();
    refused++;
    request.stream.close(constants.NGHTTP2_HTTP_1_1_REQUIRED);
  });
  const client = newClient({ baseUrl: `https://127.0.0.1:${await listen(server)}`, tls: trusted(), retry: false });
  expect([(await client.post('/')).httpVersion, (await client.post('/')).httpVersion, refused]).toEqual([
    '1.1',
    '1.1',
    1,
  ]);
});

it('says when prior knowledge is wrong', async () => {
  const client = newClient({ http2: 'prior-knowledge', retry: false });
  await expect(client.get((await newServer()).url)).rejects.toThrow(/HTTP\/2/);
});
