// Negotiate with a token source of your own, pipelining, a checked digest, and the guard for users' URLs.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { HttpClient } from 'hawser';
import { startSite } from './support/site.js';

const site = await startSite(({ url, headers }, response) => {
  if (url === '/payroll' && !headers.authorization)
    return response.writeHead(401, { 'WWW-Authenticate': 'Negotiate' }).end();
  const body = url === '/payroll' ? `Your ticket was for ${atob(headers.authorization.split(' ')[1])}` : url;
  response
    .writeHead(200, { 'Content-Digest': `sha-256=:${createHash('sha256').update(body).digest('base64')}:` })
    .end(body);
});
const client = new HttpClient({
  baseUrl: site,
  proxy: false,
  checkDigest: true,
  tls: { systemCa: true },
  pool: { maxPerRoute: 1, pipelining: 10 },
});

const paths = Array.from({ length: 30 }, (_, index) => `/report/${index}`);
assert.deepEqual(await Promise.all(paths.map(async (path) => (await client.get(path)).text())), paths);

// In a real realm this is `negotiate: true`.
const negotiate = { start: (service) => ({ step: async () => btoa(service) }) };
const payroll = (await client.session({ auth: { negotiate } }).get('payroll')).text();
console.log(payroll);
assert.match(payroll, /HTTP@127.0.0.1/);

const refusal = await client.get(site, { addresses: 'public' }).catch((error) => error);
console.log(refusal.message);
assert.equal(refusal.code, 'ERR_ADDRESS_REFUSED');
await client.close();
