// Follows a feed across a broken connection, and misses nothing.
import assert from 'node:assert/strict';
import { HttpClient } from 'hawser';
import { startSite } from './support/site.js';

const site = await startSite(({ headers }, response) => {
  const next = Number(headers['last-event-id'] ?? 0) + 1;
  if (next > 3) return response.writeHead(204).end();
  response.writeHead(200, { 'Content-Type': 'text/event-stream' });
  response.write(`retry: 20\nid: ${next}\ndata: bell ${next}\n\n`, () => response.socket.end());
});
const client = new HttpClient({ proxy: false });

const heard = [];
for await (const { data } of client.events(site)) heard.push(data);
console.log(heard.join('\n'));
assert.deepEqual(heard, ['bell 1', 'bell 2', 'bell 3']);
await client.close();
