import { createRequire } from 'node:module';
import { CookieJar, MemoryCookieStore } from 'tough-cookie';
import { describe, expect, it, vi } from 'vitest';
import { mockTransport } from '../../../src/testing/index.js';
import { ADA, basicGuard } from '../auth/guards.js';
import { afterTest } from '../../support/cleanup.js';
import { newClient, newServer } from '../../support/fixtures.js';

const sent = (server) => server.requests.map(({ headers }) => headers.get('cookie'));
const setting = (cookies, reply = {}) => ({ ...reply, headers: { 'Set-Cookie': cookies, ...reply.headers } });

/** The Cookie header that `to` gets after `from` has answered with `headers`. No such host is ever dialled. */
async function roundTrip(headers, { spec, from = 'https://www.example.com/a/b', to = from } = {}) {
  const replies = [{ headers: typeof headers === 'string' ? { 'Set-Cookie': headers } : headers }, {}];
  const client = newClient({ cookies: { spec }, transport: mockTransport(() => replies.shift()) });
  await client.get(from);
  return (await client.get(to)).request.headers.get('cookie');
}

describe('without a jar', () => {
  it("keeps cookies for one call's redirects and challenges only", async () => {
    const guard = basicGuard();
    const server = await newServer({ fallback: {} });
    server.enqueue(
      setting('a=1', { status: 302, headers: { Location: '/next' } }),
      (request) => setting('b=2', guard(request)),
      setting('c=3'),
    );
    const client = newClient({ baseUrl: server.url, auth: ADA });
    await client.get('');
    await client.get('');
    expect(sent(server)).toEqual([undefined, 'a=1', 'a=1; b=2', undefined]);
    expect(client.cookies).toBeUndefined();
  });

  it('keeps none under cookies: false', async () => {
    const server = (await newServer()).enqueue(setting('a=1', { status: 302, headers: { Location: '/next' } }), {});
    await newClient({ cookies: false }).get(server.url);
    expect(sent(server)).toEqual([undefined, undefined]);
  });
});

describe('with a jar', () => {
  it("rebuilds the header for each attempt, after the caller's own cookies", async () => {
    const server = (await newServer()).enqueue(
      setting(['a=1', 'mine=theirs']),
      setting('a=2', { status: 503, headers: { 'Retry-After': 0 } }),
      setting('a=; Max-Age=0'),
      {},
    );
    const client = newClient({ baseUrl: server.url, cookies: true });
    await client.get('');
    await client.extend({ headers: { Cookie: 'mine=1' } }).get('');
    await client.get('');
    expect(sent(server)).toEqual([undefined, 'mine=1; a=1', 'mine=1; a=2', 'mine=theirs']);
    expect(await client.cookies.getCookieString(server.url)).toBe('mine=theirs');
  });

  it.each([
    ['ES module', CookieJar],
    ['CommonJS', createRequire(import.meta.url)('tough-cookie').CookieJar],
    ['subclassed', class extends CookieJar {}],
  ])("uses a user's jar of the %s build", async (_build, Jar) => {
    const server = await newServer({ fallback: setting('a=1') });
    const jar = new Jar();
    await jar.setCookie('given=é', server.url);
    const client = newClient({ cookies: jar });
    await client.get(server.url);
    expect([client.cookies === jar, sent(server), await jar.getCookieString(server.url)]).toEqual([
      true,
      ['given=\xc3\xa9'],
      'given=é; a=1',
    ]);
  });

  it.each(['caf\xc3\xa9', 'voil\xc3\xa0', 'caf\xe9', '\xf0\x9f\x90\x80', '\xff\xa0', '"a b"', ''])(
    'sends the value %j back byte for byte',
    async (value) => {
      const server = await newServer({
        fallback: { raw: `HTTP/1.1 204 \r\nSet-Cookie: n=${value}\r\n\r\n`, close: true },
      });
      const client = newClient({ baseUrl: server.url, cookies: true, keepAlive: false });
      await client.get('');
      await client.get('');
      expect(sent(server)[1]).toBe(`n=${value}`);
    },
  );

  it('counts Max-Age from when the cookie was set, however often it is used', async () => {
    const server = (await newServer({ fallback: {} })).enqueue(setting('a=1; Max-Age=100'));
    const client = newClient({ baseUrl: server.url, cookies: true });
    vi.useFakeTimers({ toFake: ['Date'] });
    afterTest(() => vi.useRealTimers());
    for (let count = 0; count < 3; count++) {
      await client.get('');
      vi.setSystemTime(Date.now() + 60_000);
    }
    expect(sent(server)).toEqual([undefined, 'a=1', undefined]);
  });

  it.each(
    [
      ['a=1; Domain=example.com', 'https://www.example.com/', 'https://api.example.com/', true],
      ['a=1', 'https://example.com/', 'https://api.example.com/', false],
      ['a=1; Domain=other.com', 'https://example.com/', 'https://other.com/', false],
      ['a=1; Domain=co.uk', 'https://a.co.uk/', 'https://a.co.uk/', false],
      ['a=1; Domain=github.io', 'https://a.github.io/', 'https://b.github.io/', false],
      ['a=1; Domain=github.io', 'https://github.io/', 'https://github.io/', true],
      ['a=1; Domain=github.io', 'https://github.io/', 'https://a.github.io/', false],
      ['a=1; Domain=localhost', 'http://localhost:1/', 'http://localhost:2/', true],
      ['a=1; Domain=intranet', 'http://intranet/', 'http://intranet/', true],
      ['a=1; Domain=app.test', 'http://www.app.test/', 'http://api.app.test/', true],
      ['a=1; Domain=127.0.0.1', 'http://127.0.0.1/', 'http://127.0.0.1/', true],
      ['a=1; Domain=0.0.1', 'http://127.0.0.1/', 'http://127.0.0.1/', false],
      ['a=1', 'http://[::1]/', 'http://[::1]/', true],
      ['a=1; Domain=[::1]', 'http://[::1]/', 'http://[::1]/', true],
      ['a=1; Secure', 'https://example.com/', 'http://example.com/', false],
      ['a=1; Secure', 'http://example.com/', 'https://example.com/', false],
      ['a=1; Secure', 'http://localhost/', 'http://localhost/', true],
      ['a=1; Path=/a%20b', 'https://example.com/', 'https://example.com/a%20b/c', true],
      ['a=1; Path=/a', 'https://example.com/', 'https://example.com/ab', false],
      ['a=1; Max-Age=99999999999999999999', 'https://example.com/', 'https://example.com/', true],
      ['a=1; Expires=Thu, 01 Jan 1970 00:00:00 GMT', 'https://example.com/', 'https://example.com/', false],
      ['__Host-a=1; Path=/x; Secure', 'https://example.com/', 'https://example.com/x', false],
      [`a=${'x'.repeat(5000)}`, 'https://example.com/', 'https://example.com/', false],
    ].map(([line, ...rest]) => [line.slice(0, 50), ...rest, line]),
  )('%s from %s reaches %s: %s', async (_title, from, to, reaches, line) => {
    expect(await roundTrip(line, { from, to })).toBe(reaches ? 'a=1' : undefined);
  });

  it('cannot be filled without bound, and forgets the cookies unused for longest', async () => {
    let count = 0;
    const transport = mockTransport(() => setting(Array.from({ length: 200 }, () => `n${count++}=1; Path=/${count}`)));
    const client = newClient({ cookies: true, transport });
    await client.get('https://one.example.com/');
    const names = (await client.cookies.serialize()).cookies.map(({ key }) => key);
    expect([names.length, names.includes('n0'), names.includes('n199')]).toEqual([180, false, true]);
    for (let host = 0; host < 17; host++) await client.get(`https://host${host}.example.com/`);
    // Of 18 times 180 cookies, 300 go when the jar passes 3000.
    expect((await client.cookies.serialize()).cookies).toHaveLength(18 * 180 - 300);
  });

  it('fails a request when the store cannot be read, and only warns when it cannot be written', async () => {
    const server = await newServer({ fallback: setting('a=1') });
    const failing = (method) =>
      new CookieJar(Object.assign(new MemoryCookieStore(), { [method]: (...args) => args.at(-1)(new Error('down')) }));
    await expect(newClient({ cookies: failing('findCookies') }).get(server.url)).rejects.toMatchObject({
      code: 'ERR_COOKIE_STORE',
      requestSent: false,
    });
    const warned = new Promise((resolve) => process.once('warning', resolve));
    expect((await newClient({ cookies: failing('putCookie') }).get(server.url)).status).toBe(200);
    expect(await warned).toMatchObject({ code: 'ERR_COOKIE_STORE' });
  });
});

describe('specs', () => {
  it.each([
    ['a=1; Path=/; Expires=Fri, 01 Jan 2100 00:00:00 GMT; HttpOnly', 'a=1', 'a=1', 'a=1'],
    ['a=1; expires=Friday, 01-Jan-2100 00:00:00 GMT', undefined, 'a=1', 'a=1'],
    ['a=x y', undefined, 'a=x y', 'a=x y'],
    ['a=x,y=z', undefined, 'a=x,y=z', 'a=x,y=z'],
    ['nameless', undefined, undefined, 'nameless'],
    ['a="x;y"; Version=1', undefined, 'a="x', 'a="x;y"'],
    ['a="1"; Version="1"; Domain=".example.com"; Path="/"; Max-Age="60"', undefined, undefined, 'a="1"'],
    ['a=1; Expires="Thu, 01-Jan-1970 00:00:01 GMT"; Max-Age="0"', undefined, undefined, undefined],
    ['a=1; Expires=Fri, 01 Jan 2100 00:00:00 GMT, b=2', undefined, 'a=1', 'a=1; b=2'],
    [{ 'Set-Cookie2': 'a="1"; Version="1"; Port="80,443"; Discard' }, undefined, undefined, 'a="1"'],
  ])('%j gives %j, %j and %j under strict, standard and lenient', async (headers, ...expected) => {
    const results = [];
    for (const spec of ['strict', 'standard', 'lenient']) results.push(await roundTrip(headers, { spec }));
    expect(results).toEqual(expected);
  });

  it("takes a user's own", async () => {
    const spec = {
      parse: (headers) => [{ name: 'all', value: btoa(headers.get('set-cookie')) }],
      format: (cookies) => `$Version=1; ${cookies.map(({ name, value }) => `${name}="${value}"`)}`,
    };
    expect(await roundTrip('a=1', { spec })).toBe('$Version=1; all="YT0x"');
  });
});

describe('sessions', () => {
  it('share the pool and nothing else', async () => {
    const server = await newServer({ fallback: ({ url }) => setting(`user=${url.slice(1)}`) });
    const client = newClient({
      baseUrl: server.url,
      cookies: true,
      auth: { token: 'root' },
      headers: { Cookie: 'fixed=1', 'X-App': 'kept' },
    });
    const [ada, bob] = [client.session({ auth: { token: 'ada' } }), client.session()];
    for (let round = 0; round < 2; round++)
      for (const [name, each] of Object.entries({ client, ada, bob })) await each.get(name);
    expect(
      server.requests
        .slice(3)
        .map(({ headers }) => ['cookie', 'authorization', 'x-app'].map((name) => headers.get(name))),
    ).toEqual([
      ['fixed=1; user=client', 'Bearer root', 'kept'],
      ['user=ada', 'Bearer ada', 'kept'],
      ['user=bob', undefined, 'kept'],
    ]);
    expect(server.connections.accepted).toBe(1);
    expect(client.session({ cookies: false }).cookies).toBeUndefined();
  });

  it("leave a baseUrl's user behind, and close without closing the pool", async () => {
    const server = await newServer({ fallback: basicGuard() });
    const client = newClient({ baseUrl: server.url.replace('//', '//ada:open%20sesame@') });
    const session = client.session();
    expect((await session.get('')).status).toBe(401);
    await session.close();
    expect((await client.get('')).status).toBe(200);
  });
});

it.each([
  ['a=1; Max-Age=60', 'a=1'],
  ['a=1; Max-Age=60s', undefined],
  ['a=1; Note=\xe9', undefined],
  ['a=1; Expires=Wed, 31 Feb 2100 00:00:00 GMT', undefined],
])('under strict, %j gives %j', async (line, expected) => {
  expect(await roundTrip(line, { spec: 'strict' })).toBe(expected);
});
