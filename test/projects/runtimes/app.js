import { createRequire } from 'node:module';
import process from 'node:process';
import * as core from 'hawser';
import * as cache from 'hawser/cache';
import { SyncClient, WorkerPool } from 'hawser/workers';
import * as xmlrpc from 'hawser/xmlrpc';
import everyday from './everyday.cjs';

const servers = JSON.parse(process.env.SERVERS);
const failures = await everyday({ core, cache, xmlrpc }, servers);

const [client, blocking] = [new core.HttpClient({ cookies: true }), new SyncClient()];
const pool = new WorkerPool(client, { threads: 1 });
await pool.request(`${servers.site}/login`);
if ((await client.get(`${servers.site}/cookie`)).text() !== 'id=1') failures.push("a thread's cookie is not shared");
if (blocking.get(servers.site).text() !== 'hello') failures.push('a blocking call has the wrong body');
blocking.close();
await pool.close();
await client.close();

const require = createRequire(import.meta.url);
for (const entry of ['hawser', 'hawser/cache', 'hawser/testing', 'hawser/workers', 'hawser/xmlrpc']) {
  const imported = await import(entry);
  for (const [name, value] of Object.entries(require(entry)))
    if (imported[name] !== value) failures.push(`${name} has two copies`);
}
console.log(failures.join('\n') || 'ok');
