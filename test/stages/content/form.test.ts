import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { formCodec } from '../../../src/index.js';
import { newClient, newServer } from '../../support/fixtures.js';

it.each([
  ['a=1&b=x%20y', 'a=1&b=x+y'],
  [{ a: null, at: new Date(0) }, 'a=&at=1970-01-01T00%3A00%3A00.000Z'],
])('sends the form %j', async (form, sent) => {
  const server = await newServer({ fallback: ({ body }) => ({ body }) });
  expect((await newClient().post(server.url, { form })).text()).toBe(sent);
});

it.each([
  [
    '',
    undefined,
    'a=%C3%A9+%2B&flag&&b=x=y\n',
    [
      ['a', 'é +'],
      ['flag', ''],
      ['b', 'x=y'],
    ],
  ],
  ['; charset=iso-8859-1', undefined, 'a=%E9', [['a', 'é']]],
  ['', 'shift_jis', 'q=%95%5C', [['q', '表']]],
])('reads a form of the type "%s" with the charset %s', async (parameters, charset, body, fields) => {
  const headers = { 'Content-Type': `application/x-www-form-urlencoded${parameters}` };
  const { url } = await newServer({ fallback: { headers, body } });
  expect([...(await newClient().get(url)).decode(formCodec({ charset }))]).toEqual(fields);
});

it('compresses neither an empty body nor one that is coded already', async () => {
  const server = await newServer({ fallback: {} });
  const client = newClient({ compress: true });
  await client.post(server.url, { body: '' });
  await client.post(server.url, { body: gzipSync('rope'), headers: { 'Content-Encoding': 'gzip' } });
  const [empty, coded] = server.requests;
  expect([empty.headers.has('content-encoding'), String(gunzipSync(coded.body))]).toEqual([false, 'rope']);
});
