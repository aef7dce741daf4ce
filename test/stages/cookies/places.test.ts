import { CookieJar } from 'tough-cookie';
import { describe, expect, it } from 'vitest';
import { mockTransport } from '../../../src/testing/index.js';
import { newClient } from '../../support/fixtures.js';

const transport = mockTransport(({ headers }) => ({
  headers: { 'Set-Cookie': headers.get('x-set') },
  body: headers.get('cookie'),
}));

describe.each([
  ['the built-in jar', () => true],
  ["a caller's jar", () => new CookieJar()],
])('in %s', (_name, makeJar) => {
  async function sentAfter(settings, url) {
    const client = newClient({ transport, cookies: makeJar() });
    for (const [from, line] of settings) await client.get(from, { headers: { 'X-Set': line } });
    return (await client.get(url)).text();
  }

  it.each([
    ['http://www.example.com/', 'sid=other', 'sid=real'],
    ['http://www.example.com/', 'sid=other; Secure', 'sid=real'],
    ['http://www.example.com/', 'sid=; Max-Age=0', 'sid=real'],
    ['http://www.example.com/a/b', 'sid=other', 'sid=real'],
    ['http://sibling.example.com/', 'sid=other; Domain=example.com', 'sid=real'],
    ['http://www.example.com/', 'else=1', 'sid=real; else=1'],
    ['https://www.example.com/', 'sid=other', 'sid=other'],
  ])('a Secure cookie, after %s sets %s, leaves %s', async (from, line, expected) => {
    const settings = [
      ['https://www.example.com/', 'sid=real; Secure'],
      [from, line],
    ];
    expect(await sentAfter(settings, 'https://www.example.com/a/b')).toBe(expected);
  });

  it('loopback may replace a Secure cookie, and anyone may set one above its path', async () => {
    const local = 'http://localhost/';
    expect(
      await sentAfter(
        [
          [local, 'a=1; Secure'],
          [local, 'a=2'],
        ],
        local,
      ),
    ).toBe('a=2');
    const settings = [
      ['https://example.com/', 'a=1; Secure; Path=/login'],
      ['http://example.com/', 'a=2'],
    ];
    expect(await sentAfter(settings, 'https://example.com/login')).toBe('a=1; a=2');
  });

  it.each([
    ['/caf%C3%A9', '/caf%C3%A9/x', true],
    ['/caf%c3%a9', '/caf%c3%a9/x', true],
    ['/a%20b', '/a b', true],
    ['/%7Eada', '/%7Eada/', true],
    ['/100%', '/100%/%C3%A9', true],
    ['/%7Eada', '/~ada/', false],
    ['/admin', '/%61dmin', false],
    ['/a%25b', '/a%b', false],
  ])('Path=%s against %s matches: %s', async (path, asked, matches) => {
    const origin = 'http://example.com';
    for (const setting of [
      [origin, `a=1; Path=${path}`],
      [`${origin}${path}/x`, 'a=1'],
    ])
      expect(await sentAfter([setting], origin + asked)).toBe(matches ? 'a=1' : '');
  });

  it.each([
    ['www.example.com.', 'a=1', 'www.example.com.', 'a=1'],
    ['api.default.svc.cluster.local.', 'a=1', 'api.default.svc.cluster.local.', 'a=1'],
    ['www.example.com.', 'a=1; Domain=example.com.', 'api.example.com.', 'a=1'],
    ['www.example.com.', 'a=1; Domain=com.', 'other.com.', ''],
    ['intranet.', 'a=1', 'intranet.', 'a=1'],
    ['intranet.', 'a=1', 'intranet', ''],
  ])('%s sets %s, and %s gets "%s"', async (from, line, to, expected) => {
    expect(await sentAfter([[`http://${from}/`, line]], `http://${to}/`)).toBe(expected);
  });
});
