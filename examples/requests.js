// JSON, a form, a stream, a download and an error.
import assert from 'node:assert/strict';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { HttpClient, StatusError } from 'hawser';
import { startSite } from './support/site.js';

const site = await startSite(async (request, response) => {
  if (request.url.endsWith('missing')) response.statusCode = 404;
  response.end(JSON.stringify({ url: request.url, body: await text(request) }));
});
const client = new HttpClient({ baseUrl: `${site}/v1/`, timeout: 5000, proxy: false });

const page = await client.get('users', { query: { page: 2, role: ['admin', 'staff'] } });
assert.equal(page.json().url, '/v1/users?page=2&role=admin&role=staff');

const created = await client.post('users', { json: { name: 'Ada' } });
assert.equal(created.assertOk().json().body, '{"name":"Ada"}');

const posted = await client.post('login', { form: { user: 'ada lovelace' } });
assert.equal(posted.json().body, 'user=ada+lovelace');

const feed = await client.stream('export');
for await (const chunk of feed.body) console.log(`streamed ${chunk.length} bytes`);

const folder = await mkdtemp(join(tmpdir(), 'hawser-example-'));
await client.download('report', join(folder, 'report.json'));
console.log('downloaded', await readFile(join(folder, 'report.json'), 'utf8'));
await rm(folder, { recursive: true });

await assert.rejects(client.get('missing', { throwOnError: true }), StatusError);
console.log('connections opened:', client.pool.stats().opened);
await client.close();
