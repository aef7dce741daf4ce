import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { expect, it, vi } from 'vitest';
import { double, encodeCall, encodeFault, encodeResponse } from '../../src/xmlrpc/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { newServer } from '../support/fixtures.js';
import { hawser, start } from './run.js';

it.each([
  ['utf-8', true, 'UTF-8'],
  ['utf-16le', true, 'UTF-8'],
  ['utf-16be', false, 'UTF-8'],
  ['windows-1252', false, 'UTF-8'],
  ['windows-1252', false, 'ISO-8859-1'],
  ['utf-8', false, 'ISO-8859-1'],
  ['iso-8859-15', false, 'ISO-8859-15'],
])('decodes a file saved as %s (mark: %s) that says %s', async (charset, addBOM, declared) => {
  const text = String(encodeResponse(['é€\nb']))
    .replace('UTF-8', declared)
    .replaceAll('\n', '\r\n');
  expect((await hawser(['decode', '--filter', '[0]'], { input: iconv.encode(text, charset, { addBOM }) })).out).toBe(
    '"é€\\nb"\n',
  );
});

it('says when it guesses a code page, and will not guess at a mixture', async () => {
  const [before, after] = String(encodeResponse('|')).split('|');
  const decode = (bytes, ...args) =>
    hawser(['decode', ...args], { input: Buffer.from(before + bytes + after, 'latin1') });
  expect(await decode('\xe9')).toMatchObject({ out: '"é"\n', err: expect.stringContaining('read as windows-1252') });
  expect(await decode('\xe9', '--charset', 'windows-1251')).toMatchObject({ out: '"й"\n', err: '' });
  expect(await decode('\xc3\xa9\n\xe9')).toMatchObject({ status: 111, err: expect.stringContaining('line 3 is not') });
});

it('decodes a call, a fault, and says what is neither', async () => {
  const decode = (input, ...args) => hawser(['decode', '-', ...args], { input });
  const call = encodeCall('a.b', [double(2), { c: 'd e' }]);
  expect([(await decode(call, '--format', 'func')).out, JSON.parse((await decode(call)).out)]).toEqual([
    'a.b(2.0,{c="d e"})\n',
    { method: 'a.b', params: [2, { c: 'd e' }] },
  ]);
  expect(await decode(encodeFault({ faultCode: 4, faultString: 'no\nluck' }))).toMatchObject({
    status: 110,
    out: '',
    err: 'hawser: fault 4: no luck\n',
  });
  expect(await decode('<html>')).toMatchObject({ status: 111, err: expect.stringContaining('line 1, column 1') });
});

it.each([[['m(1']], [['m', '--filter', '.oops']], [[]], [['m(nil)', '--dialect', 'wordpress']]])(
  'sends nothing for %j',
  async (args) => {
    const server = await newServer();
    expect([(await hawser(['rpc', server.url, ...args])).status, server.requests]).toEqual([2, []]);
  },
);

it.each([
  [
    'tools.mjs',
    'export const echo = (...all) => all; export const math = { add: (a, b) => a + b }; export function _hidden() {}',
  ],
  ['tools.cjs', 'module.exports = { echo: (...all) => all, math: { add: (a, b) => a + b }, _hidden() {} };'],
])('serves %s until Ctrl-C', async (name, source) => {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, source);
  const { child, ended, soFar } = start(['serve', path, '--port', '0']);
  const [, url] = await vi.waitUntil(() => /^Serving echo, math.add at (\S+)/.exec(soFar()), { timeout: 10_000 });
  expect((await hawser(['rpc', url, 'echo', '-1', 'two', '"3"', '{"a":[null]}', '007', '--format', 'func'])).out).toBe(
    '[-1,two,"3",{a=[nil]},"007"]\n',
  );
  child.kill('SIGINT');
  expect((await ended).status).toBe(130);
});
