import { text } from 'node:stream/consumers';
import zlib from 'node:zlib';
import { expect, it, vi } from 'vitest';
import { httpCache } from '../../src/cache/index.js';
import { fetchTransport, mockTransport, overrideTransport } from '../../src/testing/index.js';
import { XmlRpcClient, XmlRpcServer } from '../../src/xmlrpc/index.js';
import { ADA, digestGuard } from '../stages/auth/guards.js';
import { afterTest } from '../support/cleanup.js';
import { deadUrl, failureOf, newClient, newServer } from '../support/fixtures.js';
import { closing } from '../workers/support.js';

function overriding(transport) {
  const override = overrideTransport(transport);
  afterTest(() => override.restore());
  return override;
}

const saying = (body) => mockTransport(() => ({ body }));

it('covers clients made before and after it, and is undone in any order', async () => {
  const server = await newServer({ fallback: { body: 'network' } });
  const [early, own] = [newClient(), newClient({ transport: saying('own') })];
  const heard = async (client = early) => (await client.get(server.url)).text();
  const [outer, inner] = [overriding(saying('outer')), overriding(saying('inner'))];
  await early.preconnect(server.url);
  expect([await heard(), await heard(newClient().session()), await heard(own)]).toEqual(['inner', 'inner', 'own']);
  outer.restore();
  outer.restore();
  expect([await heard(), server.connections.accepted]).toEqual(['inner', 0]);
  inner[Symbol.dispose]();
  expect(await heard()).toBe('network');
});

it('leaves a server in this process alone', async () => {
  overriding(saying('not XML'));
  expect(await closing(new XmlRpcClient(new XmlRpcServer().register('one', () => 1))).call('one')).toBe(1);
});

it('outlives a reset of the modules', async () => {
  overriding(saying('mocked'));
  vi.resetModules();
  const { HttpClient, HttpResponse } = await import('../../src/index.js');
  const response = await new HttpClient().get(await deadUrl());
  expect([response.text(), response instanceof HttpResponse]).toEqual(['mocked', true]);
});

/** fetch would keep its connections past the test. */
const once = (reply) => ({ ...reply, close: true });
const fetching = (options) => newClient({ transport: fetchTransport(), ...options });

it('through fetch, still redirects, retries, authenticates and keeps cookies', async () => {
  const guard = digestGuard({ qop: '' });
  const server = await newServer({ fallback: (request) => once(guard(request)) });
  server.enqueue(
    once({ status: 307, headers: { Location: '/b', 'Set-Cookie': ['a=1', 'b=2'] } }),
    once({ status: 503 }),
  );
  const client = fetching({ auth: ADA, retry: { maxDelay: 1 }, proxy: 'http://u:p@proxy.test' });
  const response = await client.put(server.url, { body: new Blob(['rope']), headers: { Connection: 'close' } });
  const { headers, body } = server.requests.at(-1);
  expect([response.text(), server.requests.length, String(body)]).toEqual(['in', 4, 'rope']);
  expect([headers.get('cookie'), headers.get('proxy-authorization')]).toEqual(['a=1; b=2', undefined]);
});

const CODERS = {
  gzip: zlib.gzipSync,
  br: zlib.brotliCompressSync,
  zstd: zlib.zstdCompressSync,
  unknown: (bytes) => bytes,
};

it.each(Object.keys(CODERS).filter((coding) => CODERS[coding]))(
  'through fetch, decodes %s once, from the cache too',
  async (coding) => {
    const headers = { 'Content-Encoding': coding, 'Cache-Control': 'max-age=60' };
    const { url } = await newServer({ fallback: once({ headers, body: CODERS[coding](Buffer.from('rope')) }) });
    const client = fetching({ cache: httpCache() });
    const [streamed, stored] = [await text((await client.stream(url)).body), await client.get(url)];
    expect([streamed, stored.text(), stored.cacheStatus]).toEqual(['rope', 'rope', 'hit']);
  },
);

it('through fetch, fails as the network would', async () => {
  const server = (await newServer()).enqueue({ body: 'rope', drop: 'body' }, { body: 'rope', stall: 'body' });
  const client = fetching({ retry: false });
  const failures = [
    await failureOf(client.get(await deadUrl())),
    await failureOf(client.get(server.url)),
    await failureOf(client.get(server.url, { timeout: 100 })),
  ];
  expect(failures.map(({ name }) => name)).toEqual(['ConnectError', 'NetworkError', 'TimeoutError']);
});
