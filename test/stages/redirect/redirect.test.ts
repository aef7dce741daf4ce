import { Readable } from 'node:stream';
import { expect, it } from 'vitest';
import { failureOf, newClient, newServer, newTlsServer } from '../../support/fixtures.js';
import { overEachProtocol } from '../../support/protocols.js';

const to = (location, status = 302) => ({ status, headers: { Location: location }, body: 'moved' });

overEachProtocol(({ setUp, startServer }) => {
  it.each([
    [301, 'POST', 'GET'],
    [302, 'POST', 'GET'],
    [302, 'PUT', 'PUT'],
    [303, 'PUT', 'GET'],
    [307, 'POST', 'POST'],
    [308, 'POST', 'POST'],
  ])('follows a %i of a %s with a %s', async (status, method, expected) => {
    const { client, server } = await setUp({}, to('b', status));
    const response = await client.request('/a', { method, json: 1, headers: { 'Content-Language': 'en' } });
    const { method: sent, body, headers } = server.requests[1];
    const kept = expected === method;
    expect([sent, String(body), headers.has('content-type'), headers.has('content-language')]).toEqual([
      expected,
      kept ? '1' : '',
      kept,
      kept,
    ]);
    expect([response.url, response.redirects, server.connections.accepted]).toEqual([
      `${server.url}/b`,
      [`${server.url}/a`],
      1,
    ]);
  });

  it('keeps HEAD through a 303', async () => {
    const { client } = await setUp({}, to('/b', 303));
    expect((await client.head('/')).request.method).toBe('HEAD');
  });

  it('leaves secrets behind, after a redirect or by an absolute URL', async () => {
    const other = await startServer({ fallback: {} });
    const headers = { Authorization: 's', Cookie: 's=1', 'X-Key': 's', Host: 's.test', 'X-Plain': '1' };
    const { client } = await setUp(
      { headers, query: { key: 's' }, redirect: { secretHeaders: ['x-key'] } },
      to(other.url),
    );
    await client.get('/');
    await client.get(other.url);
    for (const { url, headers: seen } of other.requests) {
      expect([url, seen.get('x-plain')]).toEqual(['/', '1']);
      expect([...seen].filter(([, value]) => /^s\b/.test(value))).toEqual([]);
    }
    expect(other.requests.length).toBe(2);
  });

  it('ends a loop with its chain', async () => {
    const { client, server } = await setUp({ redirect: { limit: 2 } }, to('/b'), to('/a'), to('/b'));
    const error = await failureOf(client.get('/a'));
    expect([error.name, error.chain]).toEqual([
      'RedirectError',
      ['a', 'b', 'a'].map((path) => `${server.url}/${path}`),
    ]);
  });

  it('says how to make a body replayable', async () => {
    const { client } = await setUp({}, to('/b', 307));
    await expect(client.post('/', { body: Readable.from(['a']) })).rejects.toThrow(
      /give a function that makes the stream/,
    );
  });

  it('gives the redirect itself when told to, or when it has no Location', async () => {
    const { client } = await setUp({}, to('/b'), to('/b'), { status: 302 });
    for (const redirect of [false, { follow: () => undefined }, true])
      expect((await client.get('/', { redirect })).status).toBe(302);
  });
});

it.each(['file:///etc/hostname', 'ftp://a.test/', 'http://['])('does not follow %s', async (location) => {
  const server = (await newServer()).enqueue(to(location));
  await expect(newClient().get(server.url)).rejects.toMatchObject({ name: 'RedirectError' });
});

it('encodes the raw bytes of a Location once', async () => {
  const server = (await newServer()).enqueue(
    { raw: 'HTTP/1.1 302 \r\nLocation: /\xc3\xa9%20\xe9?\xe9\r\n\r\n', close: true },
    {},
  );
  await newClient().get(server.url);
  expect(server.requests[1].url).toBe('/%C3%A9%20%E9?%E9');
});

it('checks the certificate of another origin, though checks are off for the first', async () => {
  const [first, second] = [await newTlsServer(), await newTlsServer()];
  first.enqueue(to(second.url));
  await expect(newClient({ tls: { verifyChain: false } }).get(first.url)).rejects.toMatchObject({
    code: 'ERR_TLS_CHAIN',
  });
  expect(first.requests.length).toBe(1);
});
