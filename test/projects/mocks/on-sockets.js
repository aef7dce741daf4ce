// nock 15 needs no line of set-up. What it does not mock must be verified as ever.
import assert from 'node:assert/strict';
import { HttpClient } from 'hawser';
import nock from 'nock15';

const { secure, site, proxy, ca } = JSON.parse(process.env.SERVERS);
const client = new HttpClient({ retry: false, timeout: 60_000 });
const outcome = (url, options) =>
  client.get(url, options).then(
    (response) => response.text(),
    ({ code }) => code,
  );

assert.equal(await outcome(site), 'hello');
assert.equal(await outcome(secure, { tls: { ca } }), 'hello');
assert.equal(await outcome(secure, { tls: { ca }, proxy }), 'hello');

const forbidden = `${secure}/must-not-arrive`;
assert.equal(await outcome(forbidden), 'ERR_TLS_CHAIN');
assert.match(await outcome(forbidden, { proxy }), /^ERR_/);
assert.equal(await outcome(forbidden, { tls: { ca, servername: 'other.test' } }), 'ERR_TLS_HOSTNAME');
assert.equal(await outcome(forbidden, { tls: { ca, pins: [`${'A'.repeat(43)}=`] } }), 'ERR_TLS_PIN');
assert.equal(await outcome(forbidden, { tls: { verifyChain: false } }), 'ERR_INVALID_REQUEST');

for (const origin of ['https://api.test', 'http://api.test']) {
  nock(origin).get('/').reply(302, '', { Location: '/next' }).get('/next').reply(200, 'mocked');
  assert.equal(await outcome(origin), 'mocked');
}
await client.close();
console.log('ok');
