import { expect, it } from 'vitest';
import { deadUrl, newServer } from '../support/fixtures.js';
import { runScript } from '../support/script.js';

it("names the caller's function in every kind of failure", async () => {
  const { url } = await newServer({
    fallback: (request) => (request.url === '/stall' ? { stall: 'head' } : { status: 500 }),
  });
  const calls = [
    `client.get('${await deadUrl()}')`,
    `client.get('stall', { timeout: 20 })`,
    `client.get('stall', { timeout: { read: 20 } })`,
    `client.stream('/', { throwOnError: true })`,
    `client.get('/', { tls: { ca: [7] } })`,
    `client.download('/', '/dev/null')`,
    `client.preconnect('${await deadUrl()}')`,
    `client.fetch('${await deadUrl()}')`,
    `new XmlRpcClient('${await deadUrl()}', { http: client }).call('m')`,
    `new WorkerPool(client, { threads: 1 }).request('/', { throwOnError: true })`,
    `new SyncClient({ throwOnError: true }).get('${url}')`,
  ];
  const printed = await runScript(`
    import { HttpClient } from 'hawser'; import { SyncClient, WorkerPool } from 'hawser/workers'; import { XmlRpcClient } from 'hawser/xmlrpc';
    const client = new HttpClient({ baseUrl: '${url}', retry: false });
    ${calls
      .map(
        (call) => `{
      async function placeOrder() { await ${call}; }
      const error = await placeOrder().catch((error) => error);
      console.log(error.stack.match(/placeOrder/g)?.length);
    }`,
      )
      .join('\n')}`);
  expect(printed.split('\n')).toEqual(calls.map(() => '1'));
});
