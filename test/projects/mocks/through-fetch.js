// node through-fetch.js nock14|msw|msw3
import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { HttpClient } from 'hawser';
import { fetchTransport, overrideTransport } from 'hawser/testing';

const client = new HttpClient({ baseUrl: 'https://api.test', auth: { token: 'abc' }, retry: { maxDelay: 1 } });
overrideTransport(fetchTransport());

const seen = [];
const REPLIES = [
  { status: 307, headers: { Location: '/next', 'Set-Cookie': 'id=1' } },
  { status: 503 },
  { status: 200, headers: { 'Content-Encoding': 'gzip' }, body: gzipSync('mocked') },
];

function answer(path, headers) {
  return REPLIES[seen.push([path, headers.authorization, headers.cookie]) - 1];
}

const library = process.argv[2];
if (library === 'nock14') {
  const { default: nock } = await import(library);
  nock.disableNetConnect();
  nock('https://api.test')
    .persist()
    .put(/./, 'rope')
    .reply(function (path) {
      const { status, headers, body } = answer(path, this.req.headers);
      return [status, body, headers];
    });
} else {
  const [{ http }, { setupServer }] = [await import(library), await import(`${library}/node`)];
  const handler = http.put('https://api.test/*', ({ request }) => {
    const { body, ...init } = answer(new URL(request.url).pathname, Object.fromEntries(request.headers));
    return new Response(body, init);
  });
  setupServer(handler).listen();
}

assert.equal((await client.put('/', { body: 'rope' })).text(), 'mocked');
assert.deepEqual(seen, [
  ['/', 'Bearer abc', undefined],
  ['/next', 'Bearer abc', 'id=1'],
  ['/next', 'Bearer abc', 'id=1'],
]);
console.log('ok');
