import { createServer } from 'node:http';
import { networkInterfaces } from 'node:os';
import fc from 'fast-check';
import { HttpProxyAgent } from 'http-proxy-agent';
import { expect, it } from 'vitest';
import { parseUrl } from '../../src/message/url.js';
import { mockTransport } from '../../src/testing/index.js';
import { basicOf } from '../stages/auth/guards.js';
import { listen, newClient, newServer } from '../support/fixtures.js';
import { holds, soupOf } from '../support/property.js';
import { overEachProtocol } from '../support/protocols.js';
import { newProxy } from '../support/proxy.js';

const ALLOWED = "aZ0-._~!$&'()*+,;=:@%27%2f";
const pathsSeen = ({ requests }) => requests.map(({ url }) => url);

overEachProtocol(({ setUp }) => {
  it.each([`/${ALLOWED}?${ALLOWED}/?`, '/a?'])(
    'sends %s as it is written, from a caller or a Location',
    async (path) => {
      const { client, server } = await setUp(
        {},
        {},
        {},
        { status: 302, headers: { Location: path } },
        { status: 302, headers: { Location: '#top' } },
      );
      await client.get(path);
      await client.get(server.url + path);
      await client.get('/go');
      expect(pathsSeen(server)).toEqual([path, path, '/go', path, path]);
    },
  );

  it('sends dot segments only under pathAsIs', async () => {
    const { client, server } = await setUp({}, {}, {}, { status: 302, headers: { Location: '/x/../y' } });
    await client.get('/a/./../b c');
    await client.get('/a/./../b c?..', { pathAsIs: true });
    await client.get(`${server.url}/%2e%2e/\r\nb`, { pathAsIs: true });
    expect(pathsSeen(server)).toEqual(['/b%20c', '/a/./../b%20c?..', '/%2e%2e/b', '/x/../y']);
  });
});

it("differs from the platform's parser in nothing else", () =>
  holds(
    fc.property(soupOf(...'/?#\'\\ \t\n"<é\ud800', '%27', '..', '//b.test', 'a'), (reference) => {
      const base = "http://a.test/p/q?it's";
      fc.pre(URL.canParse(reference, base));
      const [ours, theirs] = [parseUrl(reference, base), new URL(reference, base)];
      const search = ours.search.replaceAll("'", '%27').replace(/^\?$/, '');
      expect([ours.host, ours.pathname, search]).toEqual([theirs.host, theirs.pathname, theirs.search]);
      const asIs = parseUrl(reference, base, true);
      fc.pre(asIs.protocol === 'http:');
      expect(asIs.pathname + asIs.search).toMatch(/^\/[\x21-\x7e]*$/);
    }),
  ));

it.each([
  ["?flag&sig=a%2fb~:'", undefined, "/?flag&sig=a%2fb~:'"],
  ['?a=1,2&b=%20', { b: 'x y' }, '/?a=1,2&b=x+y'],
  ['', '?list=1,2&e&t=a%20b#é c', '/?list=1,2&e&t=a%20b%23%C3%A9%20c'],
  ['?a%20b=1&c=/', 'a+b=2', '/?c=/&a+b=2'],
])("keeps the spelling of baseUrl's %j and the query %j", async (search, query, expected) => {
  const server = await newServer({ fallback: {} });
  await newClient({ baseUrl: `${server.url}/${search}` }).get('', { query });
  expect(pathsSeen(server)).toEqual([expected]);
});

const [loopback] =
  Object.entries(networkInterfaces()).find(([, all]) => all.some(({ address }) => address === '::1')) ?? [];

it.skipIf(!loopback).each(['%25', '%'])('dials a zone after %s, and tells no server of it', async (mark) => {
  const seen = [];
  const server = createServer(({ url, headers: { host, cookie } }, response) => {
    seen.push([url, host, cookie]);
    const location = { '/a': '/b', '/b': `http://${host}/c` }[url];
    response.writeHead(location ? 302 : 200, location && { location, 'set-cookie': 'a=1' }).end();
  });
  const host = `[::1]:${await listen(server, { host: '::1', port: 0 })}`;
  const zoned = `http://${host.replace(']', `${mark}${loopback}]`)}`;
  const dialled = [];
  const connector = { connect: ({ hostname }, dial) => (dialled.push(hostname), dial()) };
  const response = await newClient({ connector }).get(`${zoned}/a`);
  await newClient({ proxy: zoned }).get(`${zoned}/d`);
  expect([response.url, dialled]).toEqual([`http://${host.replace(']', `%25${loopback}]`)}/c`, [`::1%${loopback}`]]);
  expect(seen).toEqual([
    ['/a', host, undefined],
    ['/b', host, 'a=1'],
    ['/c', host, 'a=1'],
    [`http://${host}/d`, host, undefined],
  ]);
});

it("takes DOMAIN\\user for a proxy's user, and never for a host", async () => {
  const guard = ({ headers }) =>
    headers.has('proxy-authorization') ? {} : { status: 407, headers: { 'Proxy-Authenticate': 'Basic realm=p' } };
  const proxy = await newProxy({ guard });
  await newClient({ proxy: proxy.url.replace('//', '//CORP\\alice:p\\w@') }).get('http://a.test/');
  expect(proxy.requests.at(-1).headers.get('proxy-authorization')).toBe(basicOf('CORP\\alice:p\\w'));
  const offline = newClient({ transport: mockTransport(() => ({})) });
  await expect(offline.get('http://CORP\\alice:pw@a.test/')).rejects.toThrow(/must be written as %5C$/);
});

it.each(['/login?next=http://a.test/home', '//b.test/x'])(
  'forwards %s through an agent to its own origin',
  async (path) => {
    const proxy = await newProxy();
    await newClient({ proxy: new HttpProxyAgent(proxy.url) }).get(`http://a.test${path}`);
    expect(pathsSeen(proxy)).toEqual([`http://a.test${path}`]);
  },
);

it('reads a URL the same way after one with the same origin as after another', () =>
  holds(
    fc.property(soupOf('/', '.', '%2e', '%2E', '?', '#', '@', ':8', 'a', "'", '\\', '^', ' ', '%'), (rest) => {
      const after = (earlier) => {
        parseUrl(earlier);
        try {
          return parseUrl(`http://example.com${rest}`);
        } catch (error) {
          return error.message;
        }
      };
      expect(after('http://ada:secret@example.com/')).toEqual(after('http://example.org/'));
    }),
    0.1,
  ));
