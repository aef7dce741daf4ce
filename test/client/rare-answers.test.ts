// Answers that few servers give, and that no other suite meets.
import { existsSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { crc32, gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { HttpResponse, StreamingResponse } from '../../src/index.js';
import { mockTransport } from '../../src/testing/index.js';
import { ADA } from '../stages/auth/guards.js';
import { temporaryFolder } from '../support/cleanup.js';
import { deadUrl, failureOf, lookupOf, newClient, newServer, newTlsServer, trusted } from '../support/fixtures.js';
import { overEachProtocol } from '../support/protocols.js';

overEachProtocol(({ setUp }) => {
  it('sends again without Expect after a 417', async () => {
    const { client, server } = await setUp({ retry: false }, { status: 417, early: true });
    expect((await client.post('/', { body: 'rope', expectContinue: true })).status).toBe(200);
    expect(server.requests.map(({ headers }) => headers.has('expect'))).toEqual([true, false]);
    expect(String(server.requests[1].body)).toBe('rope');
  });

  it('stops a body of unknown length at the limit', async () => {
    const { client } = await setUp({}, { chunks: ['a'.repeat(60), 'a'.repeat(60)] });
    await expect(client.get('/', { limits: { bodyBytes: 100 } })).rejects.toMatchObject({ name: 'LimitError' });
  });

  it('retries the statuses that it is told to, and no others', async () => {
    const again = (status) => ({ status, headers: { 'Retry-After': 0 } });
    const { client } = await setUp({ retry: { statuses: [500] } }, again(500), again(503));
    expect((await client.get('/')).status).toBe(503);
  });

  it('sends the method that an interceptor gives', async () => {
    const { client, server } = await setUp({
      interceptors: [(request, next) => next(request.with({ method: 'put' }))],
    });
    await client.post(new URL(server.url));
    expect(server.requests[0].method).toBe('PUT');
  });
});

const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';

it.each([
  ['another coding after chunked', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked, gzip\r\n\r\n', 'ProtocolError'],
  ['a chunk of 2^64 bytes', `${CHUNKED}10000000000000000\r\n`, 'ProtocolError'],
  ['a 101 that nobody asked for', 'HTTP/1.1 101 Switching Protocols\r\n\r\n', 'ProtocolError'],
  ["an endless chunk's size line", `${CHUNKED}1;${'a'.repeat(20_000)}`, 'LimitError'],
  ['too many trailers', `${CHUNKED}0\r\n${'A: b\r\n'.repeat(2001)}\r\n`, 'LimitError'],
  [
    'six layers of gzip',
    `HTTP/1.1 200 OK\r\nContent-Encoding: ${Array(6).fill('gzip')}\r\nContent-Length: 1\r\n\r\na`,
    'LimitError',
  ],
])('refuses %s', async (_title, raw, name) => {
  const { url } = await newServer({ fallback: { raw } });
  await expect(newClient({ retry: false }).get(url)).rejects.toMatchObject({ name });
});

it('goes by the length under an empty Transfer-Encoding, and does not use the connection again', async () => {
  const { url } = await newServer({
    fallback: { raw: 'HTTP/1.1 200 OK\r\nTransfer-Encoding:\r\nContent-Length: 2\r\n\r\nok' },
  });
  const client = newClient();
  expect([(await client.get(url)).text(), client.pool.stats().idle]).toEqual(['ok', 0]);
});

it('streams gzip whose header has a comment and a checksum, and refuses an unknown method', async () => {
  const plain = gzipSync('rope');
  const head = Buffer.concat([plain.subarray(0, 10), Buffer.from('a comment\0')]);
  head[3] = 0x12;
  const sum = Buffer.alloc(2);
  sum.writeUInt16LE(crc32(head) & 0xffff);
  const bodies = [
    Buffer.concat([head, sum, plain.subarray(10)]),
    Buffer.from(plain).fill(7, 2, 3),
    head.subarray(0, 14),
  ];
  const server = (await newServer()).enqueue(
    ...bodies.map((body) => ({ body, headers: { 'Content-Encoding': 'gzip' } })),
  );
  const client = newClient();
  const read = async () => (await client.stream(server.url)).text().catch(({ name }) => name);
  expect([await read(), await read(), await read()]).toEqual(['rope', 'DecodeError', 'DecodeError']);
});

it.each([
  ['', 'is empty'],
  ['token=hunter2', 'starts with "token=..."'],
  ['{"token":"hunter2"', 'malformed or cut short'],
])('says what %j is in place of JSON, and shows no secret', (body, message) => {
  const read = () => new HttpResponse({ body }).json();
  expect(read).toThrow(message);
  expect(read).not.toThrow('hunter2');
});

it("holds a transport's body to the limit", async () => {
  for (const send of [
    mockTransport(() => ({ body: 'rope' })).send,
    async () => new StreamingResponse({ body: Readable.from([Buffer.from('rope')]) }),
  ]) {
    await expect(
      newClient({ transport: { send }, limits: { bodyBytes: 3 } }).get('http://a.test'),
    ).rejects.toMatchObject({ name: 'LimitError' });
  }
});

it.each([
  ['is no NTLM message', Buffer.alloc(48)],
  [
    'points past its own end',
    Buffer.from(
      `4e544c4d535350000200000000000000300000000582880${'0'.repeat(33)}0800080030000000` + '0100ff0000000000',
      'hex',
    ),
  ],
])('refuses a challenge that %s', async (_title, message) => {
  const challenge = (value) => ({ status: 401, headers: { 'WWW-Authenticate': value } });
  const server = (await newServer()).enqueue(challenge('NTLM'), challenge(`NTLM ${message.toString('base64')}`));
  await expect(newClient({ auth: ADA }).get(server.url)).rejects.toMatchObject({ name: 'ProtocolError' });
});

it('sends the body after all if a server drops its NTLM challenge', async () => {
  const server = (await newServer({ fallback: ({ body }) => ({ body }) })).enqueue({
    status: 401,
    headers: { 'WWW-Authenticate': 'NTLM' },
  });
  expect((await newClient({ auth: ADA }).post(server.url, { body: 'rope' })).text()).toBe('rope');
});

it.each([
  [{ connector: { connect: async () => 5 } }, 'did not give a socket'],
  [{ lookup: lookupOf('::1'), localAddress: '127.0.0.1' }, 'no address of the same family'],
  [{ lookup: async () => Promise.reject(new Error('No DNS today')) }, 'No DNS today'],
])('says why it cannot connect with %o', async (options, message) => {
  const url = (await deadUrl()).replace('127.0.0.1', 'localhost');
  await expect(newClient({ retry: false, ...options }).get(url)).rejects.toThrow(message);
});

it('fails a preconnect to a port that is closed, and names the TLS options when the versions differ', async () => {
  await expect(newClient().preconnect(await deadUrl(), 2)).rejects.toMatchObject({ name: 'ConnectError' });
  const { url } = await newTlsServer({ tls: { maxVersion: 'TLSv1.2' } });
  await expect(newClient({ tls: { ...trusted(), minVersion: 'TLSv1.3' } }).get(url)).rejects.toThrow('tls.minVersion');
});

it('does not save a part that was sent for the whole', async () => {
  const { url } = await newServer({
    fallback: { status: 206, headers: { 'Content-Range': 'bytes 0-1/4' }, body: 'ro' },
  });
  const path = join(temporaryFolder(), 'file');
  expect([(await failureOf(newClient().download(url, path))).name, existsSync(path)]).toEqual(['ProtocolError', false]);
});

it("respects another machine's lock on a download until it has been still for ten minutes", async () => {
  const { url } = await newServer({ fallback: { body: 'rope' } });
  const [client, path] = [newClient(), join(temporaryFolder(), 'file')];
  const lock = `${path}.part.lock`;
  writeFileSync(lock, '1 0 elsewhere');
  await client.download(url, path, { resume: true });
  expect([readFileSync(path, 'utf8'), existsSync(lock)]).toEqual(['rope', true]);
  utimesSync(lock, 0, 0);
  await client.download(url, path, { resume: true });
  expect(existsSync(lock)).toBe(false);
});

it("reads only the start of a stream's endless error page", async () => {
  const { url } = (await newServer()).enqueue({ status: 500, body: 'a'.repeat(400_000), stall: 'body' });
  const error = await failureOf(newClient({ retry: false }).stream(url, { throwOnError: true }));
  expect([error.name, error.response.text().slice(0, 3)]).toEqual(['StatusError', 'aaa']);
});

it('takes a lookup in the style of dns.promises', async () => {
  const { url } = await newServer({ fallback: {} });
  const client = newClient({ lookup: async () => [{ address: '127.0.0.1', family: 4 }] });
  expect((await client.get(url.replace('127.0.0.1', 'promised.test'))).status).toBe(200);
});

it('says that SOCKS4 cannot reach a name with only IPv6 addresses', async () => {
  const proxy = (await deadUrl()).replace('http', 'socks4');
  const error = await failureOf(newClient({ proxy, lookup: lookupOf('::1'), retry: false }).get('http://six.test/'));
  expect([error.name, error.message]).toEqual(['ProxyError', expect.stringContaining('needs an IPv4 address')]);
});
