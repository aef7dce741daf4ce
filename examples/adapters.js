// axios, the global fetch and client.fetch share one login and one connection.
import assert from 'node:assert/strict';
import axios from 'axios';
import { HttpClient } from 'hawser';
import { dispatcher, httpAgent } from 'hawser/adapters';
import { startSite } from './support/site.js';

const site = await startSite(({ url, headers }, response) => {
  if (url === '/login') response.setHeader('Set-Cookie', 'user=ada');
  response.end(`Hello, ${headers.cookie?.split('=')[1] ?? 'stranger'}`);
});
const client = new HttpClient({ baseUrl: site, cookies: true, proxy: false });
await client.post('login');

const greetings = [
  (await axios.get(site, { httpAgent: httpAgent(client), proxy: false })).data,
  await (await fetch(site, { dispatcher: dispatcher(client) })).text(),
  await (await client.fetch(site)).text(),
];
console.log(greetings.join('\n'));
assert.deepEqual([greetings, client.pool.stats().opened], [Array(3).fill('Hello, ada'), 1]);
await client.close();
