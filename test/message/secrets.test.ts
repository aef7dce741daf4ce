import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect, it } from 'vitest';
import { httpCache } from '../../src/cache/index.js';
import { afterTest } from '../support/cleanup.js';
import { everythingShownBy, newClient, newServer } from '../support/fixtures.js';
import { overEachProtocol } from '../support/protocols.js';

async function redirecting() {
  const other = await newServer({ fallback: {} });
  const home = await newServer({ fallback: { status: 307, headers: { Location: other.url } } });
  return { home, other };
}

const customNames = ({ requests }) =>
  [...requests.at(-1).headers].map(([name]) => name).filter((name) => /^X-|Key$/.test(name));

it('drops what looks secret at another origin, by redirect or by absolute URL', async () => {
  const { home, other } = await redirecting();
  const headers = { 'X-Api-Key': 'a', 'X-Auth-Token': 'b', 'X-Trace': 'c', 'Idempotency-Key': 'd' };
  const client = newClient({ baseUrl: home.url, headers });
  for (const url of ['/', other.url]) {
    await client.post(url);
    expect(customNames(other)).toEqual(['X-Trace', 'Idempotency-Key']);
  }
  expect(customNames(home)).toEqual(Object.keys(headers));
});

it('adds declarations up from client to session to request, beside a strategy too', async () => {
  const { home, other } = await redirecting();
  const declaring = (name, more = {}) => ({
    headers: { [name]: '1' },
    redirect: { secretHeaders: [name.toUpperCase()], ...more },
  });
  const session = newClient({ baseUrl: home.url, ...declaring('X-A') }).session(declaring('X-B'));
  await session.get('/', declaring('X-C', { follow: ({ proposed }) => proposed }));
  expect([customNames(home), customNames(other)]).toEqual([['X-A', 'X-B', 'X-C'], []]);
});

it("gives a session the client's secret headers, but not another session's", async () => {
  const server = await newServer({ fallback: {} });
  const client = newClient({ baseUrl: server.url, headers: { 'X-Api-Key': 'app', 'X-App-Secret': 'app' } });
  const alice = client.session({ headers: { 'X-Api-Key': 'alice', 'X-Token': 'alice', 'X-Language': 'de' } });
  await alice.session().get('/');
  expect([...server.requests[0].headers].filter(([name]) => name.startsWith('X-')).sort()).toEqual([
    ['X-Api-Key', 'app'],
    ['X-App-Secret', 'app'],
    ['X-Language', 'de'],
  ]);
});

it('keeps cache entries apart by a declared header', async () => {
  const server = await newServer({
    fallback: ({ headers }) => ({
      headers: { 'Cache-Control': 'max-age=60' },
      body: headers.get('x-user') ?? 'nobody',
    }),
  });
  const client = newClient({ baseUrl: server.url, cache: httpCache(), redirect: { secretHeaders: ['X-User'] } });
  const seen = [];
  for (const user of ['alice', 'bob', undefined, 'alice']) {
    const response = await client.get('/', { headers: { 'X-User': user } });
    seen.push(`${response.text()} ${response.cacheStatus}`);
  }
  expect(seen).toEqual(['alice miss', 'bob miss', 'nobody miss', 'alice hit']);
});

overEachProtocol(({ setUp }) => {
  it('masks a declared header on the wire and in every printout', async () => {
    const lines = [];
    const onWire = (message) => lines.push(...message.lines);
    subscribe('hawser:wire', onWire);
    afterTest(() => unsubscribe('hawser:wire', onWire));
    const headers = { 'X-User': 'hush' };
    const { client } = await setUp(
      { headers, redirect: { secretHeaders: ['X-User'] } },
      { headers: { ...headers, Location: '/next?token=hush' }, chunks: ['a'], trailers: headers },
    );
    const response = await client.get('/');
    const { request, trailers } = response;
    expect([request, response].map((each) => each.headers.get('x-user')).concat(trailers.get('x-user'))).toEqual([
      'hush',
      'hush',
      'hush',
    ]);
    expect(lines.filter((line) => /^x-user: \*\*\*$/i.test(line))).toHaveLength(2);
    const changed = request.with({ headers: { Other: 1 } });
    const printed = [lines, response, response.headers, trailers, request, request.headers.without('accept'), changed];
    expect(everythingShownBy(printed)).not.toContain('hush');
  });
});
