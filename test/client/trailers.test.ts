import { createHash } from 'node:crypto';
import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { httpAgent } from '../../src/adapters/index.js';
import { listen, newClient } from '../support/fixtures.js';

/** Answers with the body's length, the announcement and the trailers. `/go?URL` is a 307, and `/see` a 303. */
async function newEcho(kind) {
  const server = kind.createServer(async (request, response) => {
    const { length } = await buffer(request).catch(() => ({}));
    if (request.url.startsWith('/go?')) return response.writeHead(307, { Location: request.url.slice(4) }).end();
    if (request.url === '/see') return response.writeHead(303, { Location: '/' }).end();
    response.end(JSON.stringify([length, request.headers.trailer ?? null, request.trailers]));
  });
  return `http://127.0.0.1:${await listen(server)}`;
}

describe.each([
  ['HTTP/1.1', http, true],
  ['HTTP/2', http2, 'prior-knowledge'],
])('over %s', (_name, kind, version) => {
  const setUp = async () => newClient({ baseUrl: await newEcho(kind), http2: version });

  it('announces and sends fixed trailers, with a body or without', async () => {
    const client = (await setUp()).extend({ trailers: { 'X-Sum': 3 } });
    expect((await client.post('/', { body: 'abc' })).json()).toEqual([3, 'X-Sum', { 'x-sum': '3' }]);
    expect((await client.post('/')).json()).toEqual([0, 'X-Sum', { 'x-sum': '3' }]);
    expect((await client.post('/see', { body: 'abc' })).json()).toEqual([0, null, {}]);
  });

  it('asks a function once the body has gone, on each attempt', async () => {
    let hash;
    async function* body() {
      hash = createHash('md5');
      for (let count = 0; count < 30; count++) yield (hash.update('x'.repeat(1e5)), 'x'.repeat(1e5));
    }
    const response = await (
      await setUp()
    ).put('/go?/', { body, trailers: async () => ({ 'X-Sum': hash.digest('hex') }) });
    expect(response.json()).toEqual([3e6, null, { 'x-sum': createHash('md5').update('x'.repeat(3e6)).digest('hex') }]);
  });

  it('keeps a secret one from another origin', async () => {
    const trailers = () => ({ 'X-Signature': 's', 'X-Sum': '1' });
    expect((await (await setUp()).put(`/go?${await newEcho(kind)}`, { body: 'a', trailers })).json()[2]).toEqual({
      'x-sum': '1',
    });
  });

  it.each([
    [{ trailers: { Host: 'a' } }, '"Host" cannot be a trailer'],
    [{ trailers: () => ({ 'X-A': 'a\r\nB: c' }) }, 'line break'],
    [{ trailers: () => undefined }, '"trailers()"'],
    [{ trailers: () => Promise.reject(new Error('no sum')) }, 'no sum'],
    [{ trailers: {}, headers: { 'Content-Length': 1 } }, 'Content-Length'],
  ])('refuses %j', async (options, message) => {
    await expect((await setUp()).put('/', { body: 'a', ...options })).rejects.toThrow(message);
  });
});

it("passes on those of node:http's requests", async () => {
  const request = http.request(await newEcho(http), { method: 'POST', agent: httpAgent(newClient()) });
  request.write('a');
  request.addTrailers({ 'X-Sum': '1' });
  expect(await text((await once(request.end(), 'response'))[0])).toBe('[1,null,{"x-sum":"1"}]');
});
