import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it, vi } from 'vitest';
import { double, XmlRpcFault } from '../../src/xmlrpc/index.js';
import { burst } from '../support/fixtures.js';
import { sample } from '../support/property.js';
import { anyValue, newRpc, newRpcServer } from '../xmlrpc/support.js';
import { PASSWORD, USER } from './servers/process.js';
import { microsocks, squidDigest } from './servers/proxies.js';
import { aria2, python, rtorrent, supervisor } from './servers/rpc.js';
import { withServers } from './with-servers.js';

const alice = { username: USER, password: PASSWORD };
const outcomes = (results) => results.map(({ value, reason }) => value ?? reason.faultCode);

withServers('Python', { python }, (started) => {
  it('sees the types that we mean', async () => {
    const values = [1, 2 ** 40, double(1), 'a', true, null, new Date(0), Buffer.alloc(1), [], {}];
    const kinds = await newRpc(started.python.url).multicall(values.map((value) => ['kind', [value]]));
    expect(outcomes(kinds)).toEqual([
      'int',
      'int',
      'float',
      'str',
      'bool',
      'NoneType',
      'datetime',
      'bytes',
      'list',
      'dict',
    ]);
  });

  // Python cannot write integers past 32 bits, and writes a CR raw.
  it('echoes any value', async () => {
    const values = sample(anyValue({ longs: false, returns: false }));
    expect(await newRpc(started.python.url, { http: { compress: true } }).call('echo', [values])).toEqual(values);
  });

  it('sends faults, and describes itself', async () => {
    const rpc = newRpc(started.python.url);
    await expect(rpc.call('fail')).rejects.toMatchObject({ faultCode: 42, faultString: 'no luck' });
    expect(outcomes(await rpc.multicall([['add', [1, 2]], ['fail']]))).toEqual([3, 42]);
    expect([await rpc.listMethods(), await rpc.methodSignature('add')]).toEqual([expect.arrayContaining(['add']), []]);
  });

  it('calls our server', async () => {
    const server = newRpcServer({
      authenticate: (name, password) => name + password === 'ab',
      codec: { keepDoubles: true },
    });
    server.register('fail', () => Promise.reject(new XmlRpcFault(4, 'nö')));
    const script = `
import datetime, sys, xmlrpc.client as x
server = x.ServerProxy(sys.argv[1], allow_none=True, use_builtin_types=True)
value = {'a': [1, 2.0, 1e-30, None, True, b'\\x00\\xff', datetime.datetime(2024, 1, 2, 3, 4, 5)], '<&>': 'é😀' * 5000}
print(repr(server.echo(value)) == repr(value))
batch = x.MultiCall(server)
batch.echo(1)
batch.fail()
results = batch()
try:
    print(results[0])
    results[1]
except x.Fault as fault:
    print(fault.faultCode, ascii(fault.faultString))`;
    const { stdout } = await promisify(execFile)('python3', [
      '-c',
      script,
      (await server.listen()).url.replace('//', '//a:b@'),
    ]);
    expect(stdout).toBe("True\n1\n4 'n\\xf6'\n");
  });
});

withServers('Supervisor', { supervisor }, (started) => {
  it('takes Basic, and sends colour codes in a log', async () => {
    const rpc = newRpc(started.supervisor.url, { http: { auth: alice } });
    const log = () => rpc.call('supervisor.readProcessStdoutLog', ['colours', 0, 0]);
    await vi.waitFor(async () => expect(await log()).toBe('\x1b[31mred\x1b[0m'), { timeout: 15_000, interval: 200 });
    await expect(rpc.call('supervisor.getState', [], { auth: false })).rejects.toMatchObject({ status: 401 });
  });

  it('answers a multicall on its Unix socket', async () => {
    const rpc = newRpc('http://localhost/RPC2', {
      dialect: 'supervisor',
      http: { socketPath: `${started.supervisor.dir}/rpc.sock` },
    });
    const results = await rpc.multicall([
      ['supervisor.getIdentification'],
      ['supervisor.getAllProcessInfo'],
      ['supervisor.getProcessInfo', ['none']],
    ]);
    expect(outcomes(results)).toMatchObject(['supervisor', [{ name: 'colours' }], 10]);
  });
});

withServers('aria2', { aria2 }, (started) => {
  it('answers, and refuses a wrong token', async () => {
    const api = newRpc(started.aria2.url).proxy('aria2');
    expect(await api.getVersion('token:secret')).toMatchObject({ version: expect.stringMatching(/^\d/) });
    await expect(api.getVersion('token:wrong')).rejects.toMatchObject({ faultString: 'Unauthorized' });
  });
});

withServers('rTorrent', { rtorrent }, (started) => {
  it('answers many calls at once over SCGI', async () => {
    const rpc = newRpc(started.rtorrent.url);
    expect(new Set(await burst(150, () => rpc.call('system.pid'))).size).toBe(1);
    expect(await rpc.listMethods()).toContain('d.multicall2');
    await expect(rpc.call('none')).rejects.toMatchObject({ name: 'XmlRpcFault' });
  });
});

withServers('XML-RPC through proxies', { python, squidDigest, microsocks }, (started) => {
  it.each([
    ['squidDigest', 'http'],
    ['microsocks', 'socks5h'],
  ])('goes through %s', async (name, scheme) => {
    const rpc = newRpc(started.python.url, { http: { proxy: { url: `${scheme}://${started[name].host}`, ...alice } } });
    expect(await burst(10, (index) => rpc.call('add', [index, 1]))).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  });
});
