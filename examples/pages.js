// Reads a listing page by page, and an export line by line.
import assert from 'node:assert/strict';
import { HttpClient } from 'hawser';
import { startSite } from './support/site.js';

const KNOTS = ['bowline', 'cleat hitch', 'reef knot', 'sheet bend', 'stopper'];
const site = await startSite(({ url }, response) => {
  if (url === '/export') return response.end(KNOTS.map((knot) => `${JSON.stringify(knot)}\n`).join(''));
  const from = Number(url.split('from=')[1] ?? 0);
  if (from + 2 < KNOTS.length) response.setHeader('Link', `<?from=${from + 2}>; rel="next"`);
  response.end(JSON.stringify(KNOTS.slice(from, from + 2)));
});
const client = new HttpClient({ baseUrl: site, proxy: false });

const listed = [];
for await (const page of client.paginate('knots')) listed.push(...page.json());

const exported = [];
for await (const line of (await client.stream('export')).lines()) exported.push(JSON.parse(line));

console.log(listed.join('\n'));
assert.deepEqual([listed, exported], [KNOTS, KNOTS]);
await client.close();
