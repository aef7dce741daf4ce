// Two threads decode and sum large replies, within one cap on connections.
import assert from 'node:assert/strict';
import { HttpClient } from 'hawser';
import { WorkerPool } from 'hawser/workers';
import { XmlRpcServer } from 'hawser/xmlrpc';

const server = new XmlRpcServer().register('orders', (region) =>
  Array.from({ length: 5000 }, (_, id) => ({ id, amount: region })),
);
const { url } = await server.listen();

const client = new HttpClient({ pool: { maxPerRoute: 3 }, proxy: false });
const workers = new WorkerPool(client, { threads: 2, module: new URL('support/tasks.js', import.meta.url) });

const totals = await Promise.all([1, 2, 3, 4].map((region) => workers.run('total', { url, region })));
console.log('totals:', totals, '\nthe pool, across all threads:', client.pool.stats().routes);
assert.deepEqual(totals, [5000, 10_000, 15_000, 20_000]);

await workers.close();
await client.close();
await server.close();
