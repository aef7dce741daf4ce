// Each runs in a process whose heap is 256 MB, which dies if the code under test is not frugal.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, it } from 'vitest';
import { decodeResponse } from '../../src/xmlrpc/index.js';
import { afterTest } from '../support/cleanup.js';
import { newClient } from '../support/fixtures.js';
import { ROOT, runScript } from '../support/script.js';
import { CALLS } from './constructs.js';
import { newRpc, newRpcServer, reply } from './support.js';

const SMALL_HEAP = '--max-old-space-size=256';
const SIZE = 16 * 1024 * 1024 - 1000;

it('answers the costliest calls that fit in maxBodyBytes', async () => {
  const script = `
    import { XmlRpcServer } from 'hawser/xmlrpc';
    const server = new XmlRpcServer({ onError() {} }).register('echo', (value) => value, { json: true });
    console.log((await server.register('a*.*.*.b', () => 1).register(/a.*a.*b$/, () => 1).listen()).url);
  `;
  const child = spawn(process.execPath, [SMALL_HEAP, '--input-type=module', '-e', script], { cwd: ROOT });
  afterTest(() => child.kill());
  const url = String((await once(child.stdout, 'data'))[0]).trim();
  const client = newClient({ decompress: false, throwOnError: true });
  const unanswered = [];
  for (const [name, make] of Object.entries(CALLS)) {
    const headers = { Accept: /terminal|deep/.test(name) ? 'application/json' : undefined };
    await client.post(url, { body: make(SIZE), headers }).catch(() => unanswered.push(name));
  }
  expect(unanswered).toEqual([]);
});

it('reads a fault of nothing but line ends', async () => {
  const script = `
    import { decodeResponse, encodeFault } from 'hawser/xmlrpc';
    try { decodeResponse(encodeFault({ faultCode: 1, faultString: '\\n'.repeat(5e7) })); } catch (fault) { console.log(fault.faultString.length); }
  `;
  expect(await runScript(script, { flags: [SMALL_HEAP] })).toBe('50000000');
});

it('throws only its own errors at damaged documents and notation', async () => {
  const { PROPERTY_RUNS = 300, PROPERTY_SEED = 1 } = process.env;
  const script = `await (await import('./test/xmlrpc/fuzz.js')).fuzz(${PROPERTY_SEED}, ${PROPERTY_RUNS * 50})`;
  const { read, refused } = JSON.parse(await runScript(script, { flags: ['--max-old-space-size=128'] }));
  expect(Math.min(read, refused)).toBeGreaterThan(PROPERTY_RUNS);
});

it('counts long names, and the tags of noise', () => {
  const struct = (count) =>
    reply(
      `<struct>${Array.from({ length: count }, (_, index) => `<member><name>${String(index).padStart(16_384)}</name><value/></member>`).join('')}</struct>`,
    );
  expect(Object.keys(decodeResponse(struct(64)))).toHaveLength(64);
  expect(() => decodeResponse(struct(65))).toThrow('more than 64 members');
  expect(decodeResponse('<br>'.repeat(49_999) + reply('a'))).toBe('a');
  expect(() => decodeResponse('<br>'.repeat(50_000) + reply('a'))).toThrow('there is no <methodResponse>');
});

it('gives members with numeric names as any others', () => {
  const struct = decodeResponse(
    reply(
      `<struct>${[1000, 1000, '1a'].map((name, index) => `<member><name>${name}</name><value>${index}</value></member>`).join('')}</struct>`,
    ),
  );
  expect(Object.getOwnPropertyDescriptors(struct)).toEqual(Object.getOwnPropertyDescriptors({ 1000: '1', '1a': '2' }));
});

it.each([
  ['a*b*b', ['abb', 'a.b.b', 'abbb'], ['ab', 'abba', 'babb']],
  ['ab*ba', ['abba', 'ab.ba'], ['aba']],
  [/^x+$/, ['x'.repeat(256)], ['x'.repeat(257)]],
])('matches names to %s', async (pattern, matching, others) => {
  const rpc = newRpc(newRpcServer().register(pattern, () => 1));
  const results = await rpc.multicall([...matching, ...others].map((name) => [name]));
  expect(results.map(({ value, reason }) => value ?? reason.faultCode)).toEqual([
    ...matching.map(() => 1),
    ...others.map(() => -32601),
  ]);
});
