import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { createClient } from '@keyv/redis';
import { Cookie, CookieJar, pathMatch, Store } from 'tough-cookie';
import { expect, it } from 'vitest';
import { loadCookies, saveCookies, scopedCredentials } from '../../src/index.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { burst, newClient } from '../support/fixtures.js';
import { apache } from './servers/apache.js';
import { httpbin } from './servers/httpbin.js';
import { nginx } from './servers/nginx.js';
import { PASSWORD, USER } from './servers/process.js';
import { squidDigest } from './servers/proxies.js';
import { redis } from './servers/stores.js';
import { withServers } from './with-servers.js';

const alice = { username: USER, password: PASSWORD };
const inDomain = { ...alice, domain: 'EXAMPLE' };

withServers('Apache', { apache }, (started) => {
  it.each(['basic', 'digest', 'ntlm'])('serves 100 concurrent requests on 5 connections with %s', async (scheme) => {
    let attempts = 0;
    const networkInterceptors = [(request, next) => (attempts++, next(request))];
    const client = newClient({
      baseUrl: started.apache.url,
      auth: inDomain,
      pool: { maxPerRoute: 5 },
      networkInterceptors,
    });
    const texts = async () => (await burst(100, () => client.get(`${scheme}/ok`))).map((response) => response.text());
    expect(await texts()).toEqual(Array(100).fill(scheme));
    attempts = 0;
    expect(await texts()).toEqual(Array(100).fill(scheme));
    expect([attempts, client.pool.stats().opened]).toEqual([100, 5]);
  });

  it.each(['basic', 'digest', 'ntlm'])('refuses a wrong password with %s', async (scheme) => {
    const client = newClient({ baseUrl: started.apache.url, auth: { ...inDomain, password: 'wrong' } });
    expect((await client.get(`${scheme}/ok`)).status).toBe(401);
  });

  it('takes a large POST under NTLM, and keeps that connection from other sessions', async () => {
    const client = newClient({ baseUrl: started.apache.url, pool: { maxPerRoute: 1 } });
    const first = await client
      .session({ auth: { ...alice, username: `EXAMPLE\\${USER}` } })
      .post('ntlm/ok', { body: Buffer.alloc(4e6) });
    const anonymous = await client.session().get('ntlm/ok');
    const second = await client.session({ auth: { ...inDomain, username: 'bob' } }).get('ntlm/ok');
    expect([first.status, anonymous.status, second.status]).toEqual([200, 401, 200]);
    expect([anonymous.connection.id, second.connection.id]).not.toContain(first.connection.id);
  });
});

withServers('squid with Digest', { squid: squidDigest, nginx, apache }, (started) => {
  it.each(['http', 'https'])('carries 40 concurrent %s requests', async (protocol) => {
    const { squid, nginx: origin } = started;
    const client = newClient({ proxy: { url: squid.url, ...alice }, tls: { ca: origin.ca }, pool: { maxPerRoute: 5 } });
    const responses = await burst(40, () => client.get(`${origin[protocol]}/small.json`));
    expect(responses.map(({ status }) => status)).toEqual(Array(40).fill(200));
  });

  it.each(['http', 'https'])('is a ProxyError for a wrong password to an %s origin', async (protocol) => {
    const client = newClient({ proxy: { url: started.squid.url, ...alice, password: 'wrong' } });
    await expect(client.get(started.nginx[protocol])).rejects.toMatchObject({ name: 'ProxyError', status: 407 });
  });

  it.each([
    ['digest', false],
    ['digest', true],
    ['ntlm', true],
  ])('challenges in the same call as an origin with %s (tunnel: %s)', async (scheme, tunnel) => {
    const auth = scopedCredentials([inDomain, { proxy: true, ...alice }]);
    const response = await newClient({ proxy: { url: started.squid.url, tunnel }, auth }).get(
      `${started.apache.url}/${scheme}/ok`,
    );
    expect(response.text()).toBe(scheme);
  });
});

withServers('httpbin', { httpbin }, (started) => {
  it.each(['auth/u/p/MD5', 'auth/u/p/SHA-256', 'auth-int/u/p/MD5'])('takes Digest at %s', async (route) => {
    const client = newClient({ baseUrl: started.httpbin.url, auth: { username: 'u', password: 'p' } });
    expect((await client.get(`digest-auth/${route}`)).json()).toEqual({ authenticated: true, user: 'u' });
  });

  it('takes Digest with nonces that go stale', async () => {
    const client = newClient({ baseUrl: started.httpbin.url, auth: { username: 'u', password: 'p' }, cookies: true });
    for (let count = 0; count < 5; count++) expect((await client.get('digest-auth/auth/u/p/MD5/2')).status).toBe(200);
  });

  it('sets and deletes cookies in two sessions', async () => {
    const client = newClient({ baseUrl: started.httpbin.url });
    const [one, two] = [client.session(), client.session()];
    expect((await one.get('cookies/set?a=1&b=2')).json().cookies).toEqual({ a: '1', b: '2' });
    expect((await two.get('cookies/set?c=3')).json().cookies).toEqual({ c: '3' });
    expect((await one.get('cookies/delete?a')).json().cookies).toEqual({ b: '2' });
  });
});

withServers('curl', { httpbin: { ...httpbin, needs: { ...httpbin.needs, curl: 'curl' } } }, (started) => {
  it('reads our cookie files, and we read its own', async () => {
    const { url } = started.httpbin;
    const path = join(temporaryFolder(), 'cookies.txt');
    const curl = (...args) => execFileSync('curl', ['--silent', '--noproxy', '*', ...args], { encoding: 'utf8' });
    curl('-c', path, `${url}/cookies/set?from=curl`);
    const client = newClient({ cookies: await loadCookies(path) });
    await client.get(`${url}/cookies/set?and=hawser`);
    await saveCookies(client.cookies, path);
    expect(JSON.parse(curl('-b', path, `${url}/cookies`)).cookies).toEqual({ from: 'curl', and: 'hawser' });
  });
});

/** An asynchronous store with one Redis hash for each domain. */
class RedisStore extends Store {
  constructor(connection) {
    super();
    const answer = (work, callback) => work.then((value) => callback(null, value), callback);
    const revive = (json) => Cookie.fromJSON(json) ?? null;
    this.findCookie = (domain, path, key, done) => answer(connection.hGet(domain, `${path} ${key}`).then(revive), done);
    this.findCookies = (domain, path, _special, done) =>
      answer(
        connection.hVals(domain).then((all) => all.map(revive).filter((cookie) => pathMatch(path, cookie.path))),
        done,
      );
    this.putCookie = (cookie, done) =>
      answer(connection.hSet(cookie.domain, `${cookie.path} ${cookie.key}`, JSON.stringify(cookie)), done);
    this.updateCookie = (_old, cookie, done) => this.putCookie(cookie, done);
    this.removeCookie = (domain, path, key, done) => answer(connection.hDel(domain, `${path} ${key}`), done);
  }
}

withServers('Redis', { redis, httpbin }, (started) => {
  it('lets two clients share a jar', async () => {
    const machine = async () => {
      const connection = await createClient({ url: started.redis.url }).connect();
      afterTest(() => connection.destroy());
      return newClient({ baseUrl: started.httpbin.url, cookies: new CookieJar(new RedisStore(connection)) });
    };
    const [one, two] = [await machine(), await machine()];
    await one.get('cookies/set?a=1&b=2');
    expect((await two.get('cookies/delete?a')).json().cookies).toEqual({ b: '2' });
    expect((await one.get('cookies')).json().cookies).toEqual({ b: '2' });
  });
});
