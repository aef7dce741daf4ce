// Where features meet. Every secret is spelt hush~owner~kind, so that it is known wherever it turns up.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { httpCache } from '../../src/cache/index.js';
import { HttpClient, scopedCredentials } from '../../src/index.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { everythingShownBy, listen, newServer, newTlsServer, trusted } from '../support/fixtures.js';
import { holds } from '../support/property.js';

const hush = (owner, kind) => `hush~${owner}~${kind}`;
const PROXY_PASSWORD = hush('proxy', 'password');

function secretsIn(value) {
  const plain = String(value).replace(/Basic ([\w+/=]{16,})/g, (_, pair) => atob(pair));
  return Array.from(plain.matchAll(/hush~(\w+)~(\w+)/g), ([, owner, kind]) => ({ owner, kind }));
}

/** `/2/0/locked` redirects to site 2, then to site 0, which wants credentials. A page shows the secrets that it got. */
async function startSites(arrivals) {
  const sites = [];
  const answer =
    (site) =>
    ({ url, headers }) => {
      const secrets = secretsIn([url, ...headers]);
      arrivals.push({ site, secrets });
      const [, next, rest] = /^\/(\d)(\/[^?]*)/.exec(url) ?? [];
      if (next) return { status: 307, headers: { Location: sites[next].url + rest }, body: 'moved' };
      const isLetIn = /^(Basic|Bearer hush)/.test(headers.get('authorization'));
      if (url.startsWith('/locked') && !isLetIn)
        return { status: 401, headers: { 'WWW-Authenticate': 'Basic realm=r' }, body: '{}' };
      const cookie = url.startsWith('/login') ? `id=${hush(headers.get('x-name'), 'cookie')}` : undefined;
      return {
        headers: { 'Cache-Control': cookie ? 'no-store' : 'private, max-age=600', 'Set-Cookie': cookie },
        json: { site, secrets },
      };
    };
  for (const [site, start] of [newServer, newServer, newTlsServer, newTlsServer, newServer].entries())
    sites.push(await start({ fallback: answer(site), http2: site === 3 }));
  return sites;
}

async function startProxy(tunnels) {
  const server = createServer(({ url, method, headers: { 'proxy-authorization': _, ...headers } }, response) => {
    forward(url, { method, headers, agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    ).end();
  });
  server.on('connect', ({ url, rawHeaders }, socket) => {
    tunnels.push(...secretsIn(rawHeaders));
    const onward = connect(url.split(':')[1], '127.0.0.1').on('error', () => {});
    socket.on('close', () => onward.destroy()).write('HTTP/1.1 200 Go\r\n\r\n');
    socket.pipe(onward).pipe(socket);
  });
  return `http://proxy:${PROXY_PASSWORD}@127.0.0.1:${await listen(server)}`;
}

const adding = (headers, origin) => [
  (request, next) => next(request.target.origin === origin ? request.with({ headers }) : request),
];

/** The ways to be somebody. Each gives a session's options. */
const IDENTITIES = {
  nobody: () => ({}),
  password: (secret) => ({ auth: { username: 'u', password: secret, preemptive: true } }),
  challenged: (secret) => ({ auth: { username: 'u', password: secret } }),
  provider: (secret) => ({ auth: scopedCredentials([{ username: 'u', password: secret }]) }),
  token: (secret) => ({ auth: { token: async () => secret } }),
  apiKey: (secret) => ({ headers: { 'X-Api-Key': secret } }),
  declared: (secret) => ({ headers: { 'X-Tenant': secret }, redirect: { secretHeaders: ['X-Tenant'] } }),
  followed: (secret) => ({
    headers: { 'X-Tenant': secret },
    redirect: { secretHeaders: ['X-Tenant'], follow: ({ proposed }) => proposed },
  }),
  interceptor: (secret, home) => ({ interceptors: adding({ 'X-Auth-Token': secret }, home) }),
  networkInterceptor: (secret, home) => ({ networkInterceptors: adding({ 'X-Session': secret }, home) }),
};

/** Each gives the page's text, and whatever a caller might print. */
const STYLES = {
  get: (client, url, options) =>
    client.get(url, options).then((response) => [response.assertOk().text(), response, response.request]),
  stream: (client, url, options) =>
    client
      .stream(url, { ...options, throwOnError: true })
      .then(async (response) => [await text(response.body), response]),
  fetch: async (client, url, options) => [await (await client.extend(options).fetch(url)).text()],
  download: (client, url, options, path) =>
    client.download(url, path, options).then((head) => [readFileSync(path, 'utf8'), head.request.headers]),
};

const STAGING = 4;
const site = fc.nat(STAGING - 1);
const keyOf = (object) => fc.constantFrom(...Object.keys(object));
const scenario = fc.record({
  home: site,
  hasBaseUrl: fc.boolean(),
  proxied: fc.boolean(),
  cached: fc.integer({ min: 0, max: 3 }).map(Boolean),
  users: fc.array(keyOf(IDENTITIES), { minLength: 2, maxLength: 3 }),
  calls: fc.array(
    fc.record({
      user: fc.nat(2),
      style: keyOf(STYLES),
      start: fc.option(site, { freq: 2 }),
      hops: fc.array(fc.option(site, { freq: 2 }), { maxLength: 2 }),
      page: fc.constantFrom('open', 'open', 'locked', 'login'),
      twist: fc.constantFrom('none', 'none', 'none', 'own header', 'own declaration', 'staging'),
    }),
    { minLength: 4, maxLength: 8 },
  ),
});

it('shows no server, log or other session what is not its own', async () => {
  const [arrivals, tunnels, log] = [[], [], []];
  const [sites, proxyUrl, path] = [
    await startSites(arrivals),
    await startProxy(tunnels),
    join(temporaryFolder(), 'page'),
  ];
  const onWire = ({ lines }) => log.push(...lines);
  subscribe('hawser:wire', onWire);
  afterTest(() => unsubscribe('hawser:wire', onWire));
  const connector = { connect: (_, dial) => dial({ port: sites[STAGING].port }) };
  const kindsDelivered = new Set();

  async function check({ home, hasBaseUrl }, session, name, { style, start, hops, page, twist }) {
    const way = [start, ...hops].map((each) => each ?? home);
    const toStaging = twist === 'staging' && way.length === 1 && way[0] < 2;
    const twists = {
      'own header': { headers: { Authorization: `Visitor ${hush(name, 'own')}` } },
      'own declaration': { headers: { 'X-Once': hush(name, 'once') }, redirect: { secretHeaders: ['X-Once'] } },
      staging: toStaging ? { connector, proxy: false } : {},
    };
    const url = [sites[way[0]].url, ...way.slice(1), page].join('/');
    const [body, ...printed] = await STYLES[style](session, url, twists[twist] ?? {}, path).catch((error) => {
      expect(error.status, error.stack).toBe(401);
      return ['{}', error, error.response];
    });

    const owner = hasBaseUrl ? home : way[0];
    const arrived = arrivals.splice(0);
    for (const [index, { site, secrets }] of arrived.entries()) {
      for (const { owner: whose, kind } of secrets) {
        kindsDelivered.add(kind);
        expect(whose, `site ${site} saw a ${kind}`).toBe(name);
        // Cookies go by host alone, and the interceptors choose their own origin.
        const rightful = /nterceptor/.test(kind) ? home : owner;
        if (kind !== 'cookie' && !toStaging) expect(site, `who saw ${name}'s ${kind}`).toBe(rightful);
      }
      const followsOwn = index > 0 && way.length === 1 && arrived[index - 1].secrets.some(({ kind }) => kind === 'own');
      expect(followsOwn, "a caller's own Authorization was followed by another try").toBe(false);
    }
    const shown = JSON.parse(body);
    for (const { owner: whose } of shown.secrets ?? []) expect(whose, `whose page ${name} got`).toBe(name);
    if (shown.secrets) expect(shown.site, 'whose page it is').toBe(toStaging ? STAGING : way.at(-1));
    expect(secretsIn([log.splice(0), everythingShownBy(printed)]), 'in a log').toEqual([]);
    expect(
      tunnels.splice(0).filter(({ owner: whose }) => whose !== 'proxy'),
      'in a CONNECT',
    ).toEqual([]);
  }

  await holds(
    fc.asyncProperty(scenario, async (world) => {
      const { home, hasBaseUrl, proxied, cached, users, calls } = world;
      const baseUrl = hasBaseUrl ? sites[home].url : undefined;
      const client = new HttpClient({
        baseUrl,
        tls: trusted(),
        proxy: proxied && proxyUrl,
        cache: cached && httpCache(),
      });
      const sessions = users.map((kind, user) =>
        client
          .session(IDENTITIES[kind](hush(`user${user}`, kind), sites[home].url))
          .extend({ headers: { 'X-Name': `user${user}` } }),
      );
      try {
        for (const call of calls)
          await check(world, sessions[call.user % users.length], `user${call.user % users.length}`, call);
      } finally {
        await client.close({ force: true });
        arrivals.length = log.length = 0;
      }
    }),
    6,
  );
  expect([...kindsDelivered].sort()).toEqual([...Object.keys(IDENTITIES).slice(1), 'cookie', 'once', 'own'].sort());
});
