import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { loadCookies, saveCookies } from '../../../src/index.js';
import { has } from '../../interop/with-servers.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { newClient, newServer } from '../../support/fixtures.js';

function load(content, options) {
  const path = join(temporaryFolder(), 'cookies');
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
  return loadCookies(path, options);
}

const LATER = 4e9;
const sid = { name: 'sid', value: 'abc', path: '/', secure: true, httpOnly: true };
const tough = { ...sid, name: undefined, key: 'sid', domain: 'example.com', hostOnly: true };
const raw = {
  'Name raw': 'sid',
  'Content raw': 'abc',
  'Path raw': '/',
  'Send for raw': 'true',
  'HTTP only raw': 'true',
};
const WIDE = { hostOnly: false, expires: new Date(LATER * 1000) };
const NARROW = { hostOnly: true, expires: 'Infinity' };

it.each([
  [
    'an extension',
    [{ ...sid, domain: '.example.com', hostOnly: false, expirationDate: LATER, sameSite: 'no_restriction' }],
    { ...WIDE, sameSite: 'none' },
  ],
  ['an extension, for a session', [{ ...sid, domain: 'example.com', session: true, sameSite: null }], NARROW],
  [
    'Cookie Quick Manager',
    [{ ...raw, 'Host raw': 'https://.example.com/', 'Expires raw': `${LATER}`, 'This domain only raw': 'false' }],
    WIDE,
  ],
  [
    'Playwright',
    { cookies: [{ ...sid, domain: 'example.com', expires: -1, sameSite: 'Lax' }], origins: [] },
    { ...NARROW, sameSite: 'lax' },
  ],
  ['Puppeteer', [{ ...sid, domain: '.example.com', expires: LATER, size: 6, session: false }], WIDE],
  ['Selenium', [{ ...sid, domain: '.example.com', expiry: LATER }], WIDE],
  ["tough-cookie's file store", { 'example.com': { '/': { sid: tough } } }, NARROW],
  ["a list of tough-cookie's", [tough], NARROW],
  ['wget', '#HttpOnly_example.com:8080\tFALSE\t/\tTRUE\t0\tsid\tabc\n', NARROW],
  ['curl, for a host with a final dot', '#HttpOnly_example.com.\tFALSE\t/\tTRUE\t0\tsid\tabc\n', NARROW],
  [
    'curl -D',
    `HTTP/2 302\r\nset-cookie: sid=old; Domain=example.com\r\n\r\nHTTP/1.1 200 OK\r\nSet-Cookie: sid=abc; Domain=example.com; Secure; HttpOnly; Expires=${WIDE.expires.toUTCString()}\r\n\r\n`,
    WIDE,
  ],
])('reads the file of %s', async (_source, content, expected) => {
  const cookies = await (await load(content)).getCookies('https://example.com:8080/');
  expect(cookies).toMatchObject([{ key: 'sid', value: 'abc', secure: true, httpOnly: true, ...expected }]);
});

it.each(['[]', '{}', 'HTTP/1.1 200 OK\r\n\r\n', 'Set-Cookie: a=1; Domain=example.com; Max-Age=0'])(
  'finds no cookie in %j',
  async (content) => {
    expect(await (await load(content)).getCookieString('https://example.com/')).toBe('');
  },
);

it('gives a saved header with no Domain to the named host alone, and never guesses', async () => {
  const content = 'HTTP/1.1 200 OK\nSet-Cookie: sid=abc\n';
  await expect(load(content)).rejects.toThrow(/line 2 sets a cookie with no Domain; give the option "url"/);
  const jar = await load(content, { url: 'https://example.com/login' });
  expect([
    await jar.getCookieString('https://example.com/a'),
    await jar.getCookieString('https://a.example.com/'),
  ]).toEqual(['sid=abc', '']);
});

it("refuses a browser's cookie whose member it would misread", async () => {
  await expect(load([{ ...sid, domain: 'a.test', expiry: 'soon' }])).rejects.toThrow('cookie 1 has no valid "expires"');
  await expect(load([{ value: 'a', domain: 'a.test', session: true }])).rejects.toThrow('cookie 1 has no valid "key"');
});

it('saves under the longest name, through a link to a file that is not there yet', async () => {
  const [dir, name] = [temporaryFolder(), `${'é'.repeat(127)}x`];
  symlinkSync(name, join(dir, 'link'));
  await saveCookies(await load([tough]), join(dir, 'link'));
  expect(readFileSync(join(dir, name), 'utf8')).toContain('sid\tabc');
});

if (has('Exchanging cookies.txt', { curl: 'curl' })) {
  const curl = async (...args) => (await promisify(execFile)('curl', ['-s', ...args])).stdout;
  it.each([
    ['a=1; Path="/"', '/x'],
    ['a=1; Path=', '/x'],
    ['a=1; Path=relative', '/x'],
    ['a=1', '/caf%C3%A9/x'],
    ['a=1', '/%7Eada/a%20b/x'],
  ])('exchanges %s from %s with curl, both ways', async (line, path) => {
    const setting = { headers: { 'Set-Cookie': line } };
    const server = (await newServer({ fallback: ({ headers }) => ({ body: headers.get('cookie') }) })).enqueue(
      setting,
      setting,
    );
    const [url, theirs, ours] = [server.url + path, join(temporaryFolder(), 'jar'), join(temporaryFolder(), 'jar')];
    const client = newClient({ cookies: true });
    await curl('-c', theirs, url);
    await client.get(url);
    await saveCookies(client.cookies, ours);
    const body = (await client.get(url, { cookies: await loadCookies(theirs) })).text();
    expect([body, await curl('-b', ours, url)]).toEqual(['a=1', 'a=1']);
  });
}

it('can be given to map', async () => {
  const [jar] = await Promise.all([join(import.meta.dirname, 'fixtures/cookies.txt')].map(loadCookies));
  expect((await jar.serialize()).cookies).not.toEqual([]);
});
