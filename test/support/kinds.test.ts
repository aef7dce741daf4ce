import { runInNewContext } from 'node:vm';
import { WorkerPool } from 'hawser/workers';
import { expect, it } from 'vitest';
import { XmlRpcClient, XmlRpcServer } from '../../src/xmlrpc/index.js';
import { builtClient, closing } from '../workers/support.js';
import { testCertificates } from './certificates.js';
import { failureOf, newClient, newServer, newTlsServer } from './fixtures.js';

it.each([
  'new Uint8Array([104, 105])',
  'new Uint8Array([104, 105]).buffer',
  'new DataView(new Uint8Array([0, 104, 105]).buffer, 1)',
])('sends %s from another realm', async (source) => {
  const server = await newServer({ fallback: {} });
  await newClient().post(server.url, { body: runInNewContext(source) });
  expect(String(server.requests[0].body)).toBe('hi');
});

it('takes its dates, certificates and errors', async () => {
  const server = await newTlsServer({ fallback: {} });
  const ca = runInNewContext('Uint8Array.from(bytes)', { bytes: Buffer.from(testCertificates().ca) });
  const client = newClient({ tls: { ca } });
  await client.get(server.url, { query: runInNewContext('({ at: new Date(0) })') });
  expect(server.requests[0].url).toBe('/?at=1970-01-01T00%3A00%3A00.000Z');
  const error = await failureOf(
    client.post(server.url, { body: runInNewContext('() => { throw new Error("mine") }') }),
  );
  expect(error.message).toMatch(/read: mine$/);
});

it('takes its values in XML-RPC', async () => {
  const value = runInNewContext('({ at: new Date(0), bytes: new Uint8Array([1]), map: new Map([["a", [1]]]) })');
  const server = new XmlRpcServer();
  server.register('echo', (given) => given);
  const result = await closing(new XmlRpcClient(server)).call('echo', [value]);
  expect(result).toEqual({ at: new Date(0), bytes: Buffer.from([1]), map: { a: [1] } });
});

it('lets its options cross to another thread', async () => {
  const server = await newServer({ fallback: {} });
  const options = runInNewContext('({ method: "PUT", headers: { A: "1" }, body: new Uint8Array([104]).buffer })');
  await closing(new WorkerPool(builtClient(), { threads: 1 })).request(server.url, options);
  expect(server.requests.map(({ headers, body }) => headers.get('a') + body)).toEqual(['1h']);
});
