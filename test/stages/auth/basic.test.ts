import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { defaultAuthSchemes, scopedCredentials } from '../../../src/index.js';
import { testCertificates } from '../../support/certificates.js';
import { failureOf, newClient, newServer } from '../../support/fixtures.js';
import { ADA, basicGuard, basicOf, digestGuard } from './guards.js';

const sent = (server) => server.requests.map(({ headers }) => headers.get('authorization'));
const ADA_BASIC = basicOf('ada:open sesame');
const { ca, server: tls } = testCertificates();
const withUser = (url) => url.replace('//', '//ada:open%20sesame@');

describe('Basic', () => {
  it('waits for a challenge over http, and needs none after a success', async () => {
    const server = await newServer({ fallback: basicGuard() });
    const client = newClient({ baseUrl: server.url, auth: ADA });
    expect((await client.get('a/1')).text()).toBe('in');
    await client.get('a/2');
    await client.extend({ timeout: 5000 }).get('b');
    expect(sent(server)).toEqual([undefined, ADA_BASIC, ADA_BASIC, ADA_BASIC]);
    expect(server.connections.accepted).toBe(1);
  });

  it.each([
    ['a baseUrl', true, (url) => [{ baseUrl: url, auth: ADA }, '/']],
    ['the URL', true, (url) => [{}, withUser(url)]],
    ["the baseUrl's own user", true, (url) => [{ baseUrl: withUser(url) }, '/']],
    ['the request', true, (url) => [{}, url, { auth: ADA }]],
    ['a client with no baseUrl', false, (url) => [{ auth: ADA }, url]],
    ['the same, made preemptive', true, (url) => [{ auth: { ...ADA, preemptive: true } }, url]],
    ['preemptive: false', false, (url) => [{}, url, { auth: { ...ADA, preemptive: false } }]],
    ['a domain', false, (url) => [{}, url, { auth: { ...ADA, domain: 'EXAMPLE' } }]],
    ['a domain in the name', false, (url) => [{}, url, { auth: { ...ADA, username: 'EXAMPLE\\ada' } }]],
    ['schemes without Basic', false, (url) => [{}, url, { auth: { ...ADA, preemptive: true, schemes: ['Digest'] } }]],
  ])('over https, with credentials from %s, goes first: %s', async (_title, first, arrange) => {
    const server = await newServer({ tls, fallback: {} });
    const [defaults, url, options] = arrange(server.url);
    await newClient({ tls: { ca }, ...defaults }).get(url, options);
    expect(sent(server)).toEqual([first ? ADA_BASIC : undefined]);
  });

  it('goes first over http when told to', async () => {
    const server = await newServer({ fallback: basicGuard() });
    await newClient().get(server.url, { auth: { ...ADA, preemptive: true } });
    expect(sent(server)).toEqual([ADA_BASIC]);
  });

  it('is never sent when schemes excludes it', async () => {
    const server = await newServer({ fallback: basicGuard() });
    expect((await newClient().get(server.url, { auth: { ...ADA, schemes: ['digest'] } })).status).toBe(401);
    expect(sent(server)).toEqual([undefined]);
  });

  it('encodes as UTF-8, or as Latin-1 when asked', async () => {
    const server = await newServer({ fallback: {} });
    const client = newClient({ baseUrl: server.url });
    const auth = { username: 'test', password: '123£', preemptive: true };
    await client.get('', { auth });
    await client.get('', { auth: { ...auth, charset: 'latin1' } });
    expect(sent(server)).toEqual(['Basic dGVzdDoxMjPCow==', basicOf('test:123£', 'latin1')]);
    await expect(client.get('', { auth: { ...auth, password: '€', charset: 'latin1' } })).rejects.toThrow(
      /latin1 does not have/,
    );
    await expect(client.get('', { auth: { ...auth, username: 'a:b' } })).rejects.toThrow(/colon/);
  });
});

describe('the loop', () => {
  it.each([false, true])('ends in the 401 itself for a wrong password (preemptive: %s)', async (preemptive) => {
    const server = await newServer({ fallback: basicGuard() });
    const response = await newClient().get(server.url, { auth: { ...ADA, password: 'wrong', preemptive } });
    expect(response.status).toBe(401);
    expect(sent(server).filter(Boolean)).toHaveLength(1);
  });

  it('prefers Digest, skips unknown schemes, and does not fall back to Basic', async () => {
    const guard = digestGuard();
    const server = await newServer({
      fallback(request) {
        const reply = guard(request);
        return {
          ...reply,
          headers: { 'WWW-Authenticate': ['Fancy abc==, Basic realm="x"', reply.headers['WWW-Authenticate'] ?? ''] },
        };
      },
    });
    const client = newClient({ baseUrl: server.url });
    expect((await client.get('', { auth: ADA })).status).toBe(200);
    expect((await client.get('', { auth: { ...ADA, password: 'wrong' } })).status).toBe(401);
    expect(sent(server).map((header) => header?.split(' ')[0])).toEqual([undefined, 'Digest', undefined, 'Digest']);
  });

  it('gives back a 401 that it cannot answer, with its body', async () => {
    const server = await newServer({
      fallback: { status: 401, headers: { 'WWW-Authenticate': 'Mutual' }, body: 'no' },
    });
    await using response = await newClient({ auth: ADA }).stream(server.url);
    expect([response.status, String(await response.body.toArray()), server.requests.length]).toEqual([401, 'no', 1]);
  });

  it('replays a body function, and says how to mend a stream', async () => {
    const server = await newServer({ fallback: basicGuard() });
    const client = newClient({ baseUrl: server.url });
    await client.post('', { auth: ADA, body: () => Readable.from(['data']) });
    expect(server.requests.map(({ body }) => String(body))).toEqual(['data', 'data']);
    const error = await failureOf(client.stream('', { method: 'POST', auth: ADA, body: Readable.from(['data']) }));
    expect(error).toMatchObject({ code: 'ERR_BODY_NOT_REPLAYABLE', requestSent: true });
    expect(error.message).toContain('body: () => createReadStream(path)');
  });

  it.each([
    ['auth', (url) => [url, { auth: { ...ADA, preemptive: true } }]],
    ['a token', (url) => [url, { auth: { token: 'secret' } }]],
    ['a user in the URL', (url) => [withUser(url)]],
  ])("never lets %s answer a redirect target's challenge", async (_title, arrange) => {
    const other = await newServer({
      fallback: { status: 401, headers: { 'WWW-Authenticate': 'Basic realm="x", Bearer' } },
    });
    const server = await newServer({ fallback: { status: 302, headers: { Location: other.url } } });
    expect((await newClient().get(...arrange(server.url))).status).toBe(401);
    expect(sent(other)).toEqual([undefined]);
  });

  it("keeps auth from an absolute URL outside baseUrl's origin, and uses it after a redirect within it", async () => {
    const [server, other] = [await newServer({ fallback: basicGuard() }), await newServer({ fallback: basicGuard() })];
    const client = newClient({ baseUrl: server.url, auth: ADA });
    expect((await client.get(other.url)).status).toBe(401);
    server.enqueue({ status: 302, headers: { Location: '/next' } });
    expect((await client.get('')).status).toBe(200);
  });

  it('starts afresh for a new auth, and keeps the users of URLs apart', async () => {
    const server = await newServer({ fallback: basicGuard() });
    const client = newClient({ auth: ADA });
    await client.get(server.url);
    expect((await client.get(server.url, { auth: { username: 'eve' } })).status).toBe(401);
    expect((await client.get(server.url, { auth: false })).status).toBe(401);
    expect((await client.get(server.url.replace('//', '//eve:x@'))).status).toBe(401);
    expect(sent(server).slice(2)).toEqual([undefined, basicOf('eve:'), undefined, undefined, basicOf('eve:x')]);
  });

  it("leaves the caller's own Authorization alone", async () => {
    const server = await newServer({ fallback: {} });
    await newClient({ auth: { token: 'client' } }).get(server.url, { headers: { Authorization: 'Mine 1' } });
    expect(sent(server)).toEqual(['Mine 1']);
  });

  it("runs a user's own scheme, and bounds one that never gives up", async () => {
    const server = await newServer({ fallback: { status: 401, headers: { 'WWW-Authenticate': 'Count from=5' } } });
    const count = {
      name: 'Count',
      *authenticate({ challenge, authorize }) {
        for (let value = Number(challenge.params.get('from')); ; value++) yield authorize(`Count ${value}`);
      },
    };
    expect((await newClient({ auth: ADA, authSchemes: [count, ...defaultAuthSchemes] }).get(server.url)).status).toBe(
      401,
    );
    expect(sent(server)).toEqual([undefined, ...[5, 6, 7, 8, 9, 10, 11, 12, 13].map((value) => `Count ${value}`)]);
  });

  it('shows no secret in a StatusError or a printed client', async () => {
    const server = await newServer({ fallback: { status: 403, headers: { 'Set-Cookie': 'id=crumb' } } });
    const client = newClient({ auth: { ...ADA, preemptive: true }, cookies: true, throwOnError: true });
    const error = await failureOf(client.get(withUser(server.url)));
    const printed = [error, error.response, error.response.request, client].map(
      (value) => inspect(value, { depth: null }) + JSON.stringify(value),
    );
    expect(printed.join()).not.toMatch(new RegExp(`sesame|crumb|${ADA_BASIC.slice(6)}`));
  });

  it.each([
    [{ auth: { user: 'a' } }, 'auth.user'],
    [{ auth: { username: 1 } }, 'auth.username'],
    [{ auth: 'ada:secret' }, '"auth"'],
    [{ auth: { token: undefined } }, 'auth.token'],
    [{ auth: { token: 'a', username: 'b' } }, 'auth.username'],
    [{ authSchemes: ['Basic'] }, 'authSchemes[0]'],
    [{ cookies: { spec: 'loose' } }, 'cookies.spec'],
    [{ cookies: { jar: {} } }, 'cookies.jar'],
  ])('names the bad option in %j', (options, name) => expect(() => newClient(options)).toThrow(name));
});

describe('Bearer', () => {
  it('goes with the first request, over http too, and is not sent twice', async () => {
    const server = await newServer({
      fallback: { status: 401, headers: { 'WWW-Authenticate': 'Bearer error="invalid_token"' } },
    });
    expect((await newClient({ auth: { token: 'abc' } }).get(server.url)).status).toBe(401);
    expect(sent(server)).toEqual(['Bearer abc']);
  });

  it('asks again once after a 401, however many requests wait', async () => {
    let [issued, valid] = [0, 1];
    const server = await newServer({
      fallback: ({ headers }) => ({ status: headers.get('authorization') === `Bearer t${valid}` ? 200 : 401 }),
    });
    const client = newClient({
      baseUrl: server.url,
      pool: { maxPerRoute: 4 },
      auth: { token: async () => `t${++issued}` },
    });
    for (valid of [1, 2]) {
      const responses = await Promise.all(Array.from({ length: 50 }, () => client.get('')));
      expect(responses.every(({ ok }) => ok)).toBe(true);
      expect(issued).toBe(valid);
    }
  });

  it('gives the 401 when the new token is refused too', async () => {
    let issued = 0;
    const server = await newServer({ fallback: { status: 401, headers: { 'WWW-Authenticate': 'Bearer' } } });
    expect((await newClient({ auth: { token: () => `t${++issued}` } }).get(server.url)).status).toBe(401);
    expect(sent(server)).toEqual(['Bearer t1', 'Bearer t2']);
  });

  it("passes on a token function's failure, asks again next time, and can be aborted while waiting", async () => {
    const server = await newServer({ fallback: {} });
    const answers = [() => Promise.reject(new Error('login is down')), () => '', () => 'good'];
    const client = newClient({ baseUrl: server.url, auth: { token: () => answers.shift()() } });
    await expect(client.get('')).rejects.toThrow('login is down');
    await expect(client.get('')).rejects.toThrow('auth.token');
    await client.get('');
    expect(sent(server)).toEqual(['Bearer good']);
    await expect(client.get('', { timeout: 20, auth: { token: () => new Promise(() => {}) } })).rejects.toMatchObject({
      phase: 'total',
    });
  });
});

describe('a CredentialsProvider', () => {
  it('gives the closest match', () => {
    const scopes = [
      {},
      { scheme: 'Basic' },
      { realm: 'staff' },
      { port: 81 },
      { host: 'A.example' },
      { host: 'a.example', realm: 'staff' },
      { proxy: true },
    ];
    const provider = scopedCredentials(scopes.map((scope, index) => ({ ...scope, username: String(index) })));
    const ask = (scope) =>
      provider.credentialsFor({
        host: 'b.example',
        port: 80,
        realm: 'x',
        scheme: 'digest',
        proxy: false,
        named: true,
        ...scope,
      })?.username;
    expect([
      ask({}),
      ask({ scheme: 'basic' }),
      ask({ scheme: 'basic', realm: 'staff' }),
      ask({ port: 81, realm: 'staff' }),
      ask({ host: 'a.example', port: 81, named: false }),
      ask({ host: 'a.example', realm: 'staff' }),
      ask({ proxy: true, named: false }),
      ask({ named: false }),
      ask({ scheme: 'bearer' }),
    ]).toEqual(['0', '1', '2', '3', '4', '5', '6', undefined, undefined]);
    expect(() => scopedCredentials([{ host: 'https://a.example', username: 'a' }])).toThrow('entries[0].host');
  });

  it("may be async, and its credentials stay in their realm's directory", async () => {
    const guards = { a: basicGuard({ realm: 'a', pair: 'a:' }), b: basicGuard({ realm: 'b', pair: 'b:' }) };
    const server = await newServer({ fallback: (request) => guards[request.url[1]](request) });
    const asked = [];
    const client = newClient({
      baseUrl: server.url,
      auth: { credentialsFor: async (scope) => (asked.push(scope), { username: scope.realm }) },
    });
    for (const path of ['a/1', 'b/1', 'a/2', 'b/c/2']) await client.get(path);
    expect(sent(server)).toEqual([undefined, basicOf('a:'), undefined, basicOf('b:'), basicOf('a:'), basicOf('b:')]);
    expect(asked[0]).toEqual({
      host: '127.0.0.1',
      port: server.port,
      realm: 'a',
      scheme: 'basic',
      proxy: false,
      named: true,
    });
  });

  it("answers a redirect's target only by its host, and never after a step down to http", async () => {
    const other = await newServer({ fallback: basicGuard() });
    const fallback = { status: 302, headers: { Location: other.url } };
    const [plain, secure] = [await newServer({ fallback }), await newServer({ fallback, tls })];
    const status = async (url, scope) =>
      (await newClient({ tls: { ca }, auth: scopedCredentials([{ ...ADA, ...scope }]) }).get(url)).status;
    expect([
      await status(plain.url, {}),
      await status(plain.url, { host: '127.0.0.1' }),
      await status(secure.url, { host: '127.0.0.1' }),
    ]).toEqual([401, 200, 401]);
  });
});
