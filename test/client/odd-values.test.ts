import { expect, it, vi } from 'vitest';
import { afterTest } from '../support/cleanup.js';
import { newClient, newServer, silentPort } from '../support/fixtures.js';

const throwing = (value) => () => {
  throw value;
};

it.each([
  ['socks5h', { password: 'é'.repeat(128) }, 'a.test', 'password of more than 255 bytes'],
  ['socks5h', { username: 'u'.repeat(256) }, 'a.test', 'user name of more than 255 bytes'],
  ['socks5h', {}, `${'a.'.repeat(128)}test`, 'host name of more than 255 bytes'],
  ['socks4a', { username: 'a\0b' }, 'a.test', 'user name that holds NUL'],
])('refuses what %s cannot carry', async (scheme, fields, host, message) => {
  const proxy = { url: `${scheme}://127.0.0.1:${await silentPort()}`, username: 'u', ...fields };
  await expect(newClient({ proxy }).get(`http://${host}/`)).rejects.toThrow(message);
});

it.each([
  [{ body: throwing(Object.create(null)) }, { code: 'ERR_BODY_SOURCE' }],
  [{ signal: { addEventListener() {} } }, { code: 'ERR_INVALID_REQUEST' }],
  [{ lookup: (_name, _options, done) => setImmediate(done, null, [null]) }, { code: 'ERR_DNS' }],
  [{ lookup: async () => Promise.reject(new Error('no')) }, { code: 'ERR_DNS' }],
  [
    { redirect: { follow: async ({ proposed }) => proposed } },
    { message: 'follow() must give a request or undefined' },
  ],
  [{ redirect: false, throwOnError: true, retry: { retryDelay: () => Infinity } }, { status: 302 }],
])('fails a call with %o, and can still close', async (options, expected) => {
  const { port } = await newServer({ fallback: { status: 302, headers: { Location: '/' } } });
  const client = newClient({ retry: false });
  await expect(client.put(`http://localhost:${port}/`, options)).rejects.toMatchObject(expected);
  await client.close();
});

it.each([throwing(undefined), throwing(7), () => Symbol('soon')])(
  'warns of a keep-alive strategy that is %s',
  async (keepAliveFor) => {
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    afterTest(() => warned.mockRestore());
    const { url } = await newServer({ fallback: {} });
    expect((await newClient({ keepAlive: { keepAliveFor } }).get(url)).status).toBe(200);
    expect(warned.mock.calls).toEqual([[expect.toBeOneOf([expect.any(String), expect.any(Error)])]]);
  },
);
