import { afterEach, expect, it, vi } from 'vitest';
import { mockTransport } from '../../../src/testing/index.js';
import { newClient } from '../../support/fixtures.js';

afterEach(() => vi.unstubAllEnvs());

async function proxyFor(url, env, options = {}) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const { request } = await newClient({ transport: mockTransport(() => ({})), ...options }).get(url);
  return request.route.hops[0]?.name;
}

it.each([
  ['http://a.test', { http_proxy: 'p.test:3128' }, 'http://p.test:3128'],
  ['http://a.test', { HTTP_PROXY: 'HTTPS://P.test/' }, 'https://p.test:443'],
  ['http://a.test', { http_proxy: 'socks5://low.test:80', HTTP_PROXY: 'up.test' }, 'socks5://low.test:80'],
  ['http://a.test', { HTTP_PROXY: 'p.test', REQUEST_METHOD: 'GET' }, undefined],
  ['http://a.test', { http_proxy: 'p.test', REQUEST_METHOD: 'GET' }, 'http://p.test:80'],
  ['https://a.test', { http_proxy: 'p.test' }, undefined],
  ['https://a.test', { HTTPS_PROXY: 'u:p@[::1]:8', all_proxy: 'q.test' }, 'http://[::1]:8'],
  ['https://a.test', { https_proxy: '', ALL_PROXY: 'socks://q.test' }, 'socks5h://q.test:1080'],
  ['http://localhost', { http_proxy: 'p.test' }, 'http://p.test:80'],
])('%s with %j goes by %s', async (url, env, expected) => {
  expect(await proxyFor(url, env)).toBe(expected);
});

it.each([
  ['example.test', 'example.test', true],
  ['example.test', 'a.b.example.test.', true],
  ['.Example.test.', 'example.test', true],
  ['*.example.test', 'a.example.test', true],
  ['example.test', 'badexample.test', false],
  ['bücher.test', 'www.bücher.test', true],
  ['a.test b.test,,c.test', 'b.test', true],
  ['a.test:8080', 'a.test:8080', true],
  ['a.test:8080', 'a.test', false],
  ['a.test:80', 'a.test', true],
  ['127.0.0.1', '127.0.0.1', true],
  ['0.0.1', '127.0.0.1', false],
  ['127.0.0.0/8', '127.9.9.9', true],
  ['127.0.0.0/24', '127.0.1.1', false],
  ['127.0.0.0/8', 'localhost', false],
  ['::1', '[0:0::1]', true],
  ['[::1]:81', '[::1]:81', true],
  ['[::1]:81', '[::1]:82', false],
  ['2001:db8::/32', '[2001:db8::5]', true],
  ['a.test, *', 'any.test', true],
])('%j exempts %s: %s', async (list, host, exempt) => {
  const expected = exempt ? undefined : 'http://p.test:80';
  expect(await proxyFor(`http://${host}`, {}, { proxy: { url: 'p.test', bypass: list } })).toBe(expected);
  expect(await proxyFor(`http://${host}`, { http_proxy: 'p.test', NO_PROXY: `<local>,${list}` })).toBe(expected);
});

it.each([{ proxy: false }, { socketPath: '/nowhere' }])('is ignored under %j', async (options) => {
  expect(await proxyFor('http://a.test', { http_proxy: 'p.test' }, options)).toBeUndefined();
});

it('names a variable that is wrong, and only when it is needed', async () => {
  expect(await proxyFor('http://a.test', { https_proxy: 'gopher://p.test' })).toBeUndefined();
  await expect(proxyFor('https://a.test', {})).rejects.toThrow(/"https_proxy" has the scheme "gopher"/);
});
