// XML-RPC calls through a proxy that wants a password.
import assert from 'node:assert/strict';
import { XmlRpcClient, XmlRpcFault, XmlRpcServer } from 'hawser/xmlrpc';
import { startProxy } from './support/proxy.js';

const server = new XmlRpcServer().registerObject('calc', {
  add: (a, b) => a + b,
  divide(a, b) {
    if (b === 0) throw new XmlRpcFault(1, 'Division by zero');
    return a / b;
  },
});
const { url } = await server.listen();
const credentials = { username: 'ada', password: 'secret' };
const proxy = await startProxy(credentials);

const rpc = new XmlRpcClient(url, { http: { proxy: { url: proxy.url, ...credentials } } });
const sum = await rpc.proxy('calc').add(1, 2);
const [half, failed] = await rpc.multicall([
  ['calc.divide', [1, 2]],
  ['calc.divide', [1, 0]],
]);
console.log(`  1 + 2 = ${sum}; 1 / 2 = ${half.value}; 1 / 0 is the fault "${failed.reason.faultString}"`);
console.log(`  the proxy carried: ${proxy.log.join(', ')}`);
assert.deepEqual([sum, half.value, failed.reason.faultCode, proxy.log.length], [3, 0.5, 1, 2]);

await rpc.close();
await server.close();
proxy.close();
