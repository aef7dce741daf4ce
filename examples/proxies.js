// One proxy, a tunnel, a chain, and an exception.
import assert from 'node:assert/strict';
import { HttpClient } from 'hawser';
import { startProxy } from './support/proxy.js';
import { startSite } from './support/site.js';

const site = await startSite((_request, response) => response.end('Hello'));
const credentials = { username: 'ada', password: 'secret' };
const [near, far] = [await startProxy(credentials), await startProxy(credentials)];
const client = new HttpClient();

for (const proxy of [
  { url: near.url, ...credentials },
  { url: near.url, ...credentials, tunnel: true },
  [near, far].map(({ url }) => ({ url, ...credentials })),
  { url: near.url, bypass: '127.0.0.0/8' },
]) {
  const { route } = (await client.get(site, { proxy })).assertOk().request;
  console.log(route.name, route.tunnelled ? '(tunnelled)' : '');
}
assert.deepEqual([near.log.length, far.log.length], [3, 1]);

await client.close();
near.close();
far.close();
