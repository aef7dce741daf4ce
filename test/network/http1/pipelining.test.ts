import { createServer } from 'node:net';
import { expect, it, vi } from 'vitest';
import { listen, newClient } from '../../support/fixtures.js';

const replyTo = (path, headers = '') => `HTTP/1.1 200 OK\r\n${headers}Content-Length: ${path.length}\r\n\r\n${path}`;

/**
 * A client with one connection that has proved persistent. The server answers nothing more on it by itself: `first`
 * has its socket and the paths that came. Later connections answer at once, and `later` lists theirs.
 */
async function setUp(options = {}, opening = replyTo('/warm')) {
  const [first, later] = [{ paths: [] }, []];
  const server = createServer((socket) => {
    first.socket ??= socket;
    socket.setNoDelay(true).on('data', (chunk) => {
      for (const [, path] of String(chunk).matchAll(/[A-Z]+ (\S+) HTTP/g)) {
        if (path === '/warm') socket.write(opening);
        else if (socket === first.socket) first.paths.push(path);
        else socket.write(replyTo(later[later.push(path) - 1]));
      }
    });
  });
  const baseUrl = `http://127.0.0.1:${await listen(server)}`;
  const client = newClient({ baseUrl, retry: false, pool: { maxPerRoute: 1, pipelining: 3 }, ...options });
  await client.get('/warm');
  const send = (path, more) =>
    client.request(path, more).then(
      (response) => response.text(),
      ({ name }) => name,
    );
  const arrived = (...paths) => vi.waitFor(() => expect(first.paths).toEqual(paths));
  return { client, first, later, send, arrived };
}

it('keeps as many in flight as it may, and gives each its own response at any split', async () => {
  const { client, first, send, arrived } = await setUp();
  const texts = Promise.all([
    send('/a'),
    send('/b', { method: 'PUT', body: 'é' }),
    send('/c', { method: 'HEAD' }),
    send('/d'),
  ]);
  await arrived('/a', '/b', '/c');
  expect(client.pool.stats()).toMatchObject({ leased: 1, pending: 1 });
  const chunked = 'HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n/b\r\n0\r\n\r\n';
  for (const piece of (replyTo('/a') + chunked + replyTo('/c').slice(0, -2)).match(/.{1,7}/gs)) {
    await new Promise((done) => first.socket.write(piece, () => setTimeout(done)));
  }
  await arrived('/a', '/b', '/c', '/d');
  first.socket.write(replyTo('/d'));
  expect([await texts, client.pool.stats().opened]).toEqual([['/a', '/b', '', '/d'], 1]);
});

it.each([
  ['a POST', (client, path) => client.post(path)],
  ['a stream', (client, path) => client.stream(path).then((response) => response.text())],
  ['a large body', (client, path) => client.put(path, { body: Buffer.alloc(1e5) })],
])('sends %s neither behind nor ahead of another', async (_name, sendAlone) => {
  const { client, first, send, arrived } = await setUp();
  const all = Promise.all([send('/a'), sendAlone(client, '/b'), send('/c')]);
  for (const [index, path] of ['/a', '/b', '/c'].entries()) {
    await arrived(...['/a', '/b', '/c'].slice(0, index + 1));
    expect(client.pool.stats().pending).toBe(2 - index);
    first.socket.write(replyTo(path));
  }
  await all;
});

it.each([
  ['by default', { pool: { maxPerRoute: 1 } }, undefined],
  ['to HTTP/1.0', {}, replyTo('/warm', 'Connection: keep-alive\r\n').replace('1.1', '1.0')],
  ['on a connection that has proved nothing', {}, undefined, true],
])('does not pipeline %s', async (_name, options, opening, fresh) => {
  const { client, first, send, arrived } = await setUp(options, opening);
  if (fresh) {
    client.pool.closeIdle();
    first.socket = undefined;
    await client.preconnect('/');
  }
  const both = Promise.all([send('/a'), send('/b')]);
  await arrived('/a');
  expect(client.pool.stats().pending).toBe(1);
  first.socket.end(replyTo('/a', 'Connection: close\r\n'));
  expect(await both).toEqual(['/a', '/b']);
});

it.each([
  ['says that it closes', (socket) => socket.write(replyTo('/a', 'Connection: close\r\n') + replyTo('/x')), '/a'],
  ['closes unannounced', (socket) => socket.end(replyTo('/a')), '/a'],
  ['resets', (socket) => socket.resetAndDestroy(), '/a'],
  ['cuts a response short', (socket) => socket.end(replyTo('/a').slice(0, -1)), 'NetworkError'],
  ['sends more than it declared', (socket) => socket.write(`${replyTo('/a')}surplus${replyTo('/b')}`), '/a'],
  [
    'frames a response doubtfully',
    (socket) => socket.write(replyTo('/a').replace('Length:', 'Length :') + replyTo('/x')),
    '/a',
  ],
])('sends the unanswered again, with no retries, when the server %s', async (_name, act, outcome) => {
  const { first, later, send, arrived } = await setUp();
  const texts = Promise.all([send('/a'), send('/b'), send('/c')]);
  await arrived('/a', '/b', '/c');
  act(first.socket);
  expect(await texts).toEqual([outcome, '/b', '/c']);
  expect(later.filter((path) => path !== '/a').sort()).toEqual(['/b', '/c']);
});

it.each([0, 1, 2])("gives nobody another's response when number %i is aborted", async (victim) => {
  const { first, later, send, arrived } = await setUp();
  const [paths, controller] = [['/a', '/b', '/c'], new AbortController()];
  const texts = Promise.all(
    paths.map((path, index) => send(path, { signal: index === victim ? controller.signal : null })),
  );
  await arrived(...paths);
  first.socket.write(replyTo('/a').slice(0, -1));
  controller.abort();
  first.socket.write(
    paths
      .map((path) => replyTo(path))
      .join('')
      .slice(replyTo('/a').length - 1),
  );
  expect([await texts, later]).toEqual([paths.with(victim, 'AbortError'), paths.slice(victim + 1)]);
});

it("counts a request's silence from its turn, and spares those behind one that times out", async () => {
  const { first, send, arrived } = await setUp();
  const texts = Promise.all([send('/a'), send('/b', { timeout: { read: 50 } }), send('/c')]);
  await arrived('/a', '/b', '/c');
  expect(await Promise.race([texts, new Promise((done) => setTimeout(done, 200, 'waiting'))])).toBe('waiting');
  first.socket.write(replyTo('/a'));
  expect(await texts).toEqual(['/a', 'TimeoutError', '/c']);
});

it('never writes a request that was aborted while it was held', async () => {
  const { first, later, send, arrived } = await setUp();
  const controller = new AbortController();
  const texts = Promise.all([send('/a'), send('/b'), send('/c', { signal: controller.signal })]);
  controller.abort();
  await arrived('/a');
  first.socket.write(replyTo('/a'));
  expect([await texts, later]).toEqual([['/a', '/b', 'AbortError'], ['/b']]);
});

it('refuses a depth below one', () => {
  expect(() => newClient({ pool: { pipelining: 0 } })).toThrow('pool.pipelining');
});
