import { createServer } from 'node:http';
import { constants, createServer as createHttp2Server } from 'node:http2';
import { createServer as createTcpServer } from 'node:net';
import { Readable } from 'node:stream';
import { describe, expect, it, vi } from 'vitest';
import { failureOf, listen, newClient } from '../../support/fixtures.js';

const LARGE = Buffer.alloc(8e6);
const clientFor = async (server, options) =>
  newClient({ baseUrl: `http://127.0.0.1:${await listen(server)}`, retry: false, ...options });

function endless() {
  return new Readable({
    read() {
      this.push(LARGE);
    },
  });
}

describe.each([
  ['HTTP/1.1', createServer, {}],
  [
    'HTTP/2',
    (handler) => createHttp2Server({ settings: { initialWindowSize: 20_000 } }, handler),
    { http2: 'prior-knowledge' },
  ],
])('after an early 2xx over %s', (_name, makeServer, options) => {
  async function acknowledging(status = 202) {
    const seen = { bytes: 0 };
    const server = makeServer((request, response) => {
      request.on('data', ({ length }) => (seen.bytes += length)).on('error', () => {});
      response.writeHead(status).end(status === 204 ? undefined : 'queued');
    });
    return { seen, client: await clientFor(server, options) };
  }

  it.each([
    ['post', 202, LARGE, (client, body) => client.post('/', { body })],
    ['post, with a small body,', 202, LARGE.subarray(0, 60_000), (client, body) => client.post('/', { body })],
    ['post, with no length,', 202, LARGE, (client, body) => client.post('/', { body: Readable.from([body]) })],
    ['stream', 202, LARGE, async (client, body) => (await client.stream('/', { method: 'POST', body })).body.toArray()],
    ['fetch', 204, LARGE, (client, body) => client.fetch('/', { method: 'POST', body })],
  ])('%s ends only when the body has gone', async (_style, status, body, send) => {
    const { client, seen } = await acknowledging(status);
    await send(client, body);
    await client.close({ force: true });
    await vi.waitFor(() => expect(seen.bytes).toBe(body.length));
  });

  it('a source that then fails, fails the call', async () => {
    const { client, seen } = await acknowledging();
    async function* body() {
      yield LARGE;
      await vi.waitFor(() => expect(seen.bytes).toBe(LARGE.length));
      throw new Error('the disk has gone');
    }
    await expect(client.post('/', { body })).rejects.toMatchObject({ code: 'ERR_BODY_SOURCE' });
  });
});

const ACCEPTED = 'HTTP/1.1 202 Accepted\r\nContent-Length: 2\r\n\r\nok';

it('succeeds when the server stops the upload by closing', async () => {
  const client = await clientFor(createTcpServer((socket) => socket.once('data', () => socket.end(ACCEPTED))));
  const body = endless();
  expect([(await client.post('/', { body })).text(), body.destroyed]).toEqual(['ok', true]);
});

it('times out when the server neither reads nor closes', async () => {
  const client = await clientFor(
    createTcpServer((socket) => socket.once('data', () => socket.pause().write(ACCEPTED))),
  );
  expect(await failureOf(client.post('/', { body: endless(), timeout: { write: 200 } }))).toMatchObject({
    phase: 'write',
  });
});

it.each([
  ['NO_ERROR', { status: 202 }],
  ['INTERNAL_ERROR', { code: 'ERR_NETWORK', message: expect.stringContaining('before its request did') }],
])('takes a reset with %s after the response for what it says', async (reason, expected) => {
  const server = createHttp2Server().on('stream', (stream) => {
    let read = 0;
    stream.on('error', () => {}).respond({ ':status': 202 });
    stream.end('ok').on('data', ({ length }) => (read += length) > 1e6 && stream.close(constants[`NGHTTP2_${reason}`]));
  });
  const client = await clientFor(server, { http2: 'prior-knowledge' });
  expect(await client.post('/', { body: endless() }).catch((error) => error)).toMatchObject(expected);
});
