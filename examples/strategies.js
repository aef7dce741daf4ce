// Replaces each strategy with one of its own, and notes which were asked.
import assert from 'node:assert/strict';
import { HttpClient, HttpResponse } from 'hawser';
import { startSite } from './support/site.js';

const replies = [[503], [302, { Location: '/b', 'Set-Cookie': 'theme=dark' }], [401, { 'WWW-Authenticate': 'ApiKey' }]];
const site = await startSite(({ headers }, response) => {
  const [status, more] = replies.shift() ?? [200];
  response.writeHead(status, more).end(`${headers.authorization},${headers.cookie}`);
});

const asked = new Set();
const noting =
  (name, decide) =>
  (...args) => (asked.add(name), decide(...args));

/** The simplest ConnectionManager: a new connection for each attempt. */
let opened = 0;
const unpooled = {
  lease: noting('ConnectionManager', async (demand) => {
    const connection = await demand.open();
    opened++;
    return { connection, reused: false, release: () => connection.close() };
  }),
  stats: () => ({ leased: 0, idle: 0, pending: 0, opened, routes: [] }),
  closeIdle() {},
  close() {},
};

/** An AuthScheme yields each request to send, and receives its response. */
const apiKey = {
  name: 'ApiKey',
  *authenticate(turn) {
    asked.add('AuthScheme');
    yield turn.authorize(`ApiKey ${turn.credentials.token}`);
  },
};

const client = new HttpClient({
  pool: unpooled,
  authSchemes: [apiKey],
  auth: { credentialsFor: noting('CredentialsProvider', ({ named }) => (named ? { token: 'k1' } : undefined)) },
  proxy: { plan: noting('RoutePlanner', () => ({ proxy: false })) },
  retry: {
    retryDelay: noting('RetryHandler', ({ response, attempt }) =>
      response?.status === 503 && attempt < 3 ? 10 : undefined,
    ),
  },
  redirect: {
    follow: noting('RedirectStrategy', ({ proposed }) => (proposed.target.origin === site ? proposed : undefined)),
  },
  keepAlive: { keepAliveFor: noting('KeepAliveStrategy', (response) => (response.ok ? 1000 : 0)) },
  connector: { connect: noting('Connector', async (_endpoint, dial) => (await dial()).setKeepAlive(true, 5000)) },
  cookies: {
    spec: {
      parse: noting('CookieSpec', (headers) =>
        headers.getAll('set-cookie').map((line) => ({ name: line.split('=')[0], value: 'light' })),
      ),
    },
  },
});
const csv = {
  contentType: 'text/csv',
  encode: (cells) => cells.join(),
  decode: noting('ContentCodec', (bytes) => bytes.toString().split(',')),
};
const response = await client.put(site, { content: { codec: csv, value: [1, 2] } });
assert.deepEqual(response.decode(csv), ['ApiKey k1', 'theme=light']);
await client.close();

const offline = new HttpClient({
  transport: { send: noting('Transport', async () => new HttpResponse({ status: 204 })) },
});
assert.equal((await offline.get(site)).status, 204);

console.log([...asked].join('\n'));
assert.equal(asked.size, 11);
