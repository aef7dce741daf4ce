const { readFileSync } = require('node:fs');
const { get } = require('node:http');
const nock = require('nock14');
const core = require('hawser');
const { httpAgent } = require('hawser/adapters');
const cache = require('hawser/cache');
const { fetchTransport, mockTransport, overrideTransport } = require('hawser/testing');
const { SyncClient, WorkerPool } = require('hawser/workers');
const xmlrpc = require('hawser/xmlrpc');
const everyday = require('./everyday.cjs');

const servers = JSON.parse(process.env.SERVERS);
const { HttpClient, ConnectError } = core;
jest.setTimeout(120_000);
afterEach(() => jest.useRealTimers());

test.each([false, true])('does the everyday things, with fake timers: %s', async (fakes) => {
  if (fakes) jest.useFakeTimers();
  expect(await everyday({ core, cache, xmlrpc }, servers)).toEqual([]);
});

test('loads the instrumentation', () => {
  expect(new (require('hawser/otel').HawserInstrumentation)({ enabled: false }).instrumentationName).toBe('hawser');
});

test('reads events, and carries node:http', async () => {
  const reply = { headers: { 'Content-Type': 'text/event-stream' }, body: 'data: a\n\n' };
  const client = new HttpClient({ transport: mockTransport(() => reply) });
  for await (const { data } of client.events('http://a.test', { reconnect: false })) expect(data).toBe('a');
  const response = await new Promise((resolve) => get('http://a.test', { agent: httpAgent(client) }, resolve));
  expect(response.resume().statusCode).toBe(200);
  expect.assertions(2);
});

test("takes the sandbox's values and Node's own alike", async () => {
  const value = { at: new Date(0), list: [1], bytes: readFileSync(__filename).subarray(0, 5) };
  for (const given of [value, structuredClone(value)])
    expect(xmlrpc.decodeResponse(xmlrpc.encodeResponse(given))).toEqual(value);
  const client = new HttpClient({ retry: false });
  for (const body of [
    new Uint8Array([104]).buffer,
    new TextEncoder().encode('h').buffer,
    await new Blob(['h']).arrayBuffer(),
  ])
    expect((await client.post(`${servers.site}/echo`, { body })).text()).toBe('h');
  const error = await client.get('http://127.0.0.1:1').catch((failure) => failure);
  expect([error instanceof ConnectError, error instanceof Error, error.cause.code]).toEqual([
    true,
    true,
    'ECONNREFUSED',
  ]);
});

test('has its threads', async () => {
  const [client, blocking] = [new HttpClient({ cookies: true }), new SyncClient()];
  const pool = new WorkerPool(client, { threads: 1 });
  expect((await pool.request(`${servers.site}/login`)).text()).toBe('id=1');
  expect(blocking.post(`${servers.site}/echo`, { json: [new Date(0)] }).json()).toEqual(['1970-01-01T00:00:00.000Z']);
  expect(await pool.call(`${servers.site}/rpc`, 'm', [{ at: new Date(0) }])).toBe('é');
  await expect(pool.request('nonsense')).rejects.toBeInstanceOf(core.InvalidRequestError);
  blocking.close();
  await pool.close();
  await client.close();
});

test('is mocked by nock 14, even after a reset of the modules', async () => {
  const override = overrideTransport(fetchTransport());
  nock('https://api.test').get('/').reply(200, { ok: true });
  jest.resetModules();
  expect((await new (require('hawser').HttpClient)().get('https://api.test/')).json()).toEqual({ ok: true });
  override.restore();
});
