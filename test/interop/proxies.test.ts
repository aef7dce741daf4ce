import { SocksProxyAgent } from 'socks-proxy-agent';
import { describe, expect, it } from 'vitest';
import { burst, everythingShownBy, failureOf, lookupOf, newClient, newServer } from '../support/fixtures.js';
import { nginx, SMALL_JSON } from './servers/nginx.js';
import { PASSWORD, USER } from './servers/process.js';
import { dante, microsocks, squid, tinyproxy, twisted } from './servers/proxies.js';
import { withServers } from './with-servers.js';

const alice = { username: USER, password: PASSWORD };

withServers('real proxies', { nginx, squid, tinyproxy, dante, microsocks, twisted }, (started) => {
  const ways = {
    squid: () => `http://${USER}:${encodeURIComponent(PASSWORD)}@${started.squid.host}`,
    tinyproxy: () => started.tinyproxy.host,
    'dante by socks4': () => `socks4://${started.dante.host}`,
    'Twisted by socks4a': () => `socks4a://${started.twisted.host}`,
    'dante by socks5': () => `socks5://${started.dante.host}`,
    'microsocks by socks5h': () => ({ url: `socks5h://${started.microsocks.host}`, ...alice }),
    'a SocksProxyAgent': () => new SocksProxyAgent(`socks5h://${started.dante.host}`),
    'three hops': () => [ways['microsocks by socks5h'](), ways.tinyproxy(), ways.squid()],
  };

  describe.each(Object.keys(ways))('through %s', (way) => {
    const client = () => newClient({ proxy: ways[way](), tls: { ca: started.nginx.ca }, retry: false });

    it('reaches http', async () => {
      const http = client();
      const responses = await burst(5, () => http.get(`${started.nginx.http}/small.json`));
      expect(responses.map((response) => response.text())).toEqual(Array(5).fill(SMALL_JSON));
    });

    it('reuses one tunnel to https', async () => {
      const http = client();
      const seen = new Set();
      for (let count = 0; count < 5; count++) seen.add((await http.get(`${started.nginx.https}/connection`)).text());
      expect([seen.size, http.pool.stats().opened]).toEqual([1, 1]);
    });

    it('carries 100 concurrent HTTP/2 requests on one connection', async () => {
      const http = client();
      const responses = await burst(100, () => http.get(`${started.nginx.h2}/connection`));
      expect(new Set(responses.map((response) => `${response.httpVersion} ${response.text()}`)).size).toBe(1);
      expect([responses[0].httpVersion, http.pool.stats().opened]).toEqual(['2', 1]);
    });
  });

  it.each([
    ['http', 'squid'],
    ['socks5', 'microsocks'],
  ])('names the %s hop that refuses a password', async (scheme, name) => {
    const url = `${scheme}://${started[name].host}`;
    const error = await failureOf(
      newClient({ proxy: { url, username: USER, password: 'hunter2' } }).get(started.nginx.https),
    );
    expect(error).toMatchObject({ name: 'ProxyError', message: expect.stringContaining(url) });
    expect(everythingShownBy(error)).not.toContain('hunter2');
  });

  it('leaves the name to a SOCKS4a proxy, and resolves it for SOCKS4', async () => {
    const names = [];
    const lookup = (name, ...rest) => lookupOf('127.0.0.1')(names.push(name), ...rest);
    const url = `${started.nginx.http.replace('127.0.0.1', 'localhost')}/small.json`;
    const through = async (scheme) =>
      (await newClient({ lookup }).get(url, { proxy: `${scheme}://${started.twisted.host}` })).text();
    expect([await through('socks4a'), [...names]]).toEqual([SMALL_JSON, []]);
    expect([await through('socks4'), names]).toEqual([SMALL_JSON, ['localhost']]);
  });

  it('follows a redirect that leaves the proxy', async () => {
    const [far, near] = [await newServer(), await newServer()];
    far.enqueue({ status: 302, headers: { Location: near.url } });
    near.enqueue({});
    await newClient({ proxy: { url: started.squid.url, ...alice, bypass: `127.0.0.1:${near.port}` } }).get(far.url);
    const marks = ({ requests: [{ headers }] }) => [headers.has('via'), headers.has('proxy-authorization')];
    expect([marks(far), marks(near)]).toEqual([
      [true, false],
      [false, false],
    ]);
  });
});
