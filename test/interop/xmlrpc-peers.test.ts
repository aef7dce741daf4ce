import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it, vi } from 'vitest';
import { double, XmlRpcFault } from '../../src/xmlrpc/index.js';
import { burst, failureOf, newClient } from '../support/fixtures.js';
import { newRpc, newRpcServer } from '../xmlrpc/support.js';
import { frontier, ixr, php, ros, rpcXml, ruby, xmlrpcC } from './servers/libraries.js';
import { PASSWORD, USER } from './servers/process.js';
import { BLOG_ZONE, wordpress } from './servers/wordpress.js';
import { has, withServers } from './with-servers.js';

const TEXT = 'Zürich 表 <&>';
const SAMPLE = {
  int: -7,
  double: 2.5,
  boolean: true,
  string: TEXT,
  date: new Date('2024-07-02T03:04:05Z'),
  bytes: Buffer.from('rope'),
  array: [1, ['a']],
};
const EXTENSIONS = { nil: null, i8: 2 ** 40 };
const NO_LUCK = { faultCode: 42, faultString: 'no luck' };
const outcomes = (results) => results.map(({ value, reason }) => value ?? reason.faultCode);

const PEERS = [
  { name: 'xmlrpc-c', peer: xmlrpcC, extensions: EXTENSIONS },
  // It has one code for all that a handler throws, and no multicall. It hangs up unannounced.
  { name: 'Frontier::RPC', peer: frontier, code: 4, failedBatch: 3, keepAlive: false },
  // A handler gets Perl's own values, and one fault fails a whole multicall.
  { name: 'RPC::XML', peer: rpcXml, echoed: { boolean: 1, bytes: 'rope' }, failedBatch: 42 },
  // Ruby has one type for text and bytes.
  { name: 'Ruby', peer: ruby, echoed: { bytes: 'rope' }, sentBack: { bytes: 'rope' } },
  { name: 'PHP', peer: php, methodName: 'system.multiCall' },
];

async function startServer(sample) {
  const kept = [];
  const server = newRpcServer()
    .register('sample', () => sample, { help: 'Gives every type.', signatures: [['struct']] })
    .register('keep', (value) => kept.push(value))
    .register('fail', () => Promise.reject(new XmlRpcFault(42, 'no luck')));
  return { kept, ...(await server.listen()) };
}

for (const { name, peer, extensions, echoed, sentBack, keepAlive, code = 42, failedBatch, methodName } of PEERS) {
  withServers(name, { peer }, (started) => {
    const sample = { ...SAMPLE, ...extensions };
    const connect = () => newRpc(started.peer.url, { http: { keepAlive, pool: { maxPerRoute: 1 } } });

    it('echoes every type, to several callers', async () => {
      const rpc = connect();
      expect(await burst(5, () => rpc.call('echo', [sample]))).toEqual(Array(5).fill({ ...sample, ...echoed }));
    });

    it('sends a fault', async () => {
      expect(await failureOf(connect().call('fail'))).toMatchObject({
        faultCode: code,
        faultString: expect.stringContaining('no luck'),
      });
    });

    it('runs a multicall', async () => {
      const batch = connect().multicall([['echo', [TEXT]], ['fail']], { methodName });
      expect(await batch.then(outcomes, ({ faultCode }) => faultCode)).toEqual(failedBatch ?? [TEXT, 42]);
    });

    it('calls our server', async () => {
      const { url, kept } = await startServer(sample);
      await peer.call(url);
      expect(kept).toEqual([{ ...sample, ...sentBack }, [42, 'no luck'], [[1], NO_LUCK]]);
    });
  });
}

withServers('RPC::XML', { rpcXml }, (started) => {
  it('gives multicall results without their arrays', async () => {
    const rpc = newRpc(started.rpcXml.url, { codec: { bareMulticall: true } });
    expect(
      outcomes(
        await rpc.multicall([
          ['echo', [TEXT]],
          ['echo', [[1]]],
        ]),
      ),
    ).toEqual([TEXT, [1]]);
  });
});

describe("xmlrpc-c's tools", () => {
  if (!has('xmlrpc-c', xmlrpcC.needs)) return;

  it('describe our server', async () => {
    const { stdout } = await promisify(execFile)('xml-rpc-api2txt', [(await startServer({})).url]);
    expect(stdout).toMatch(/struct sample \(\)\s+Gives every type\./);
  });
});

withServers('ROS', { ros }, (started) => {
  const master = (codec) => newRpc(started.ros.url, { codec }).proxy();

  it('keeps every type, and takes back the infinity that it gave', async () => {
    const { setParam, getParam } = master({ keepDoubles: true });
    const limits = { ...SAMPLE, double: double(2), far: double(Infinity) };
    await setParam('/test', '/limits', limits);
    await setParam('/test', '/copy', (await getParam('/test', '/limits'))[2]);
    expect((await getParam('/test', '/copy'))[2]).toEqual(limits);
  });

  it('sends faults in a multicall', async () => {
    const results = outcomes(await newRpc(started.ros.url).multicall([['hasParam', ['/test', '/none']], ['nothing']]));
    expect(results).toEqual([[1, '/none', false], 1]);
  });

  it('calls our server back', async () => {
    const heard = [];
    const { url } = await newRpcServer()
      .register('paramUpdate', (_, _key, value) => [1, '', heard.push(value)])
      .listen();
    await master().subscribeParam('/listener', url, '/watched');
    await master().setParam('/test', '/watched', SAMPLE);
    await vi.waitFor(() => expect(heard).toEqual([SAMPLE]));
  });
});

withServers('WordPress', { wordpress }, (started) => {
  const account = [1, USER, PASSWORD];
  const blog = (codec) => newRpc(started.wordpress.url, { dialect: 'wordpress', codec });

  it.each(['post_date', 'post_date_gmt'])('keeps the instant that is given as %s', async (field) => {
    const rpc = blog({ timeZone: BLOG_ZONE });
    const id = await rpc.call('wp.newPost', [
      ...account,
      { post_title: 'Zürich 表 😀', post_status: 'private', sticky: false, [field]: SAMPLE.date },
    ]);
    const post = await rpc.call('wp.getPost', [...account, Number(id)]);
    expect(post).toMatchObject({
      post_title: 'Zürich 表 😀',
      post_date: SAMPLE.date,
      post_date_gmt: SAMPLE.date,
      sticky: false,
      terms: expect.any(Array),
    });
    expect((await blog().call('wp.getPost', [...account, id])).post_date_gmt).toEqual(SAMPLE.date);
  });

  it('takes bytes and doubles, and sends faults in a multicall', async () => {
    const { url } = await blog().call('wp.uploadFile', [
      ...account,
      { name: 'a.txt', type: 'text/plain', bits: SAMPLE.bytes },
    ]);
    expect((await newClient().get(url)).text()).toBe('rope');
    const calls = [['demo.addTwoNumbers', [1, 2.5]], ['wp.getPost', [...account, 999]], ['nothing']];
    expect(outcomes(await blog().multicall(calls))).toEqual([3.5, 404, -32601]);
  });

  it('calls our server', async () => {
    const { url, kept } = await startServer(SAMPLE);
    await ixr.call(url);
    // PHP has no type for bytes.
    expect(kept).toEqual([{ ...SAMPLE, bytes: 'rope' }, [42, 'no luck'], [[1], NO_LUCK]]);
  });
});
