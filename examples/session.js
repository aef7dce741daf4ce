// Two users log in over one pool, and one of them is saved and restored.
import assert from 'node:assert/strict';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HttpClient, loadCookies, saveCookies } from 'hawser';
import { startSite } from './support/site.js';

const site = await startSite(({ url, headers }, response) => {
  if (url !== '/login') return response.end(`Hello, ${headers.cookie?.split('=')[1] ?? 'stranger'}`);
  const [name, password] = atob(headers.authorization?.slice('Basic '.length) ?? '').split(':');
  if (password !== 'secret') return response.writeHead(401, { 'WWW-Authenticate': 'Basic realm="site"' }).end();
  response.writeHead(303, { Location: '/home', 'Set-Cookie': `user=${name}; HttpOnly` }).end();
});
const client = new HttpClient({ baseUrl: site, proxy: false });

const ada = client.session({ auth: { username: 'ada', password: 'secret' } });
const bob = client.session({ auth: { username: 'bob', password: 'secret' } });
await ada.post('login');
await bob.post('login');

const folder = await mkdtemp(join(tmpdir(), 'hawser-example-'));
await saveCookies(ada.cookies, join(folder, 'ada.json'));
const adaAgain = client.session({ cookies: await loadCookies(join(folder, 'ada.json')) });
await rm(folder, { recursive: true });

const greetings = await Promise.all([adaAgain, bob, client].map(async (user) => (await user.get('home')).text()));
console.log(greetings.join('\n'));
assert.deepEqual(greetings, ['Hello, ada', 'Hello, bob', 'Hello, stranger']);
await client.close();
