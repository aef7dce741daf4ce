// What a caller gets wrong is refused by name, and no request goes out.
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { dispatcher, httpAgent } from '../../src/adapters/index.js';
import { diskStore, httpCache } from '../../src/cache/index.js';
import { formCodec, HttpClient, scopedCredentials } from '../../src/index.js';
import { testCertificates } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { failureOf, newClient, newServer, newTlsServer } from '../support/fixtures.js';

const codecOf = (encode) => ({ contentType: 'x/y', encode });
const PROXY = 'http://127.0.0.1:1';

it.each([
  [{ context: 1 }, '"context" must be an object'],
  [{ socketPath: '' }, '"socketPath" must be a path'],
  [{ connector: {} }, '"connector" must be'],
  [{ strict: [] }, '"strict" must be true or false, not an array'],
  [{ localAddress: 'here' }, '"localAddress" must be an IP address'],
  [{ lookup: {} }, '"lookup" must be a function'],
  [{ baseUrl: 1 }, '"baseUrl" must be a URL'],
  [{ baseUrl: '/v1' }, '"baseUrl" must be an absolute URL'],
  [{ method: 'CONNECT' }, 'CONNECT is sent only to proxies'],
  [{ headers: 'A: b' }, '"headers" must be an object or pairs'],
  [{ headers: ['A: b'] }, '"headers" must be an object or pairs'],
  [{ headers: { A: {} } }, '"headers.A" must be a string'],
  [{ headers: { 'Content-Length': 'x' }, body: 'a' }, '"Content-Length" must be one whole number'],
  [{ headers: { 'Content-Length': 2 }, body: 'a' }, 'declared as 2 bytes long'],
  [{ headers: { 'Transfer-Encoding': 'gzip' }, body: 'a' }, 'Transfer-Encoding'],
  [{ json: () => {} }, '"json" must be a value that JSON can hold'],
  [{ form: 1 }, '"form" must be an object, pairs or a string'],
  [{ form: [1] }, '"form" must be an object, pairs or a string'],
  [{ form: { a: {} } }, '"form.a" must be a string'],
  [{ content: { codec: {}, value: 1 } }, '"content.codec" must be a ContentCodec'],
  [{ content: { codec: codecOf(() => 1), value: 1 } }, '"content.codec" must be a codec'],
  [{ content: { codec: formCodec({ charset: 'none' }), value: { a: 'é' } } }, 'Unknown charset "none"'],
  [
    { content: { codec: formCodec({ charset: 'latin1' }), value: { a: '表' } } },
    'The form field "a" holds a character',
  ],
  [{ retry: { statuses: [5] } }, 'must be a status code'],
  [{ auth: { negotiate: 'yes' } }, '"auth.negotiate" must be true or a NegotiateSource'],
  [{ proxy: { url: 1 } }, 'must be a URL'],
  [{ proxy: { url: PROXY, password: 'x' } }, '"proxy.username" must be given beside a password'],
  [{ proxy: 'http://[' }, 'proxy'],
  [{ tls: { pins: ['abc'] } }, 'must be a SHA-256 digest'],
  [{ tls: { pfx: 'client.p12' } }, '"tls.pfx" must be the bytes'],
  [{ tls: { minVersion: '1.2' } }, '"tls.minVersion" must be'],
  [{ interceptors: [(_request, next) => next({})] }, 'must call next() with a request'],
  [{ interceptors: [async () => ({})] }, 'must return an HttpResponse'],
  [
    {
      auth: { token: 'a' },
      authSchemes: [
        {
          name: 'Bearer',
          *authenticate() {
            yield 1;
          },
        },
      ],
    },
    'must yield requests',
  ],
])('refuses %o', async (options, message) => {
  const server = await newServer();
  const error = await failureOf(newClient().request(server.url, { method: 'POST', ...options }));
  expect([error.name, error.message, server.requests]).toEqual([
    'InvalidRequestError',
    expect.stringContaining(message),
    [],
  ]);
});

it.each([
  ['a certificate with no key', () => ({ cert: testCertificates().server.cert }), 'must be given together'],
  ['a file that is not PKCS #12', () => ({ pfx: Buffer.from('no') }), 'The option "tls" cannot be used'],
])('refuses %s', async (_title, tls, message) => {
  const server = await newTlsServer();
  await expect(newClient().get(server.url, { tls: tls() })).rejects.toThrow(message);
  expect(server.requests).toEqual([]);
});

it.each([
  ['options that are no object', ({ url }) => newClient().get(url, 5), 'must be an object'],
  ["a client's options that are no object", () => new HttpClient(5), 'must be an object'],
  ['a URL that is a number', () => newClient().get(5), 'The URL must be a string or a URL'],
  ['an empty protocol', ({ url }) => newClient().upgrade(url, { protocol: ' ' }), "a protocol's name"],
  ['an entry that is no object', () => scopedCredentials([5]), 'must be an object'],
  ['a heuristic above 1', () => httpCache({ heuristic: 2 }), 'a fraction from 0 to 1'],
  ['a key that is a path', () => diskStore(temporaryFolder()).get('../x'), '64 hexadecimal digits'],
  ['an agent with no client', () => httpAgent({}), 'must be given an HttpClient'],
  ['a dispatcher with no client', () => dispatcher({}), 'must be given an HttpClient'],
])('refuses %s', async (_title, act, message) => {
  const server = await newServer();
  await expect(async () => act(server)).rejects.toThrow(message);
  expect(server.connections.accepted).toBe(0);
});

it.each([
  ['a function that gives no stream', () => () => 5, 'a function that returns a stream'],
  ['a stream of numbers', () => Readable.from([1]), 'a stream of bytes or strings'],
  [
    'a stream that has been read',
    async () => {
      const stream = Readable.from(['a']);
      await text(stream);
      return stream;
    },
    'already been read',
  ],
])('refuses %s as a body', async (_title, make, message) => {
  const server = await newServer({ fallback: {} });
  await expect(newClient().post(server.url, { body: await make() })).rejects.toThrow(message);
  expect(server.requests.filter(({ complete }) => complete)).toEqual([]);
});

it('refuses a next page that is no URL', async () => {
  const { url } = await newServer({ fallback: {} });
  const pages = newClient().paginate(url, { next: () => 2 });
  await expect(Readable.from(pages).toArray()).rejects.toThrow('a URL or undefined');
});
