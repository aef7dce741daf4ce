import fc from 'fast-check';
import { XmlRpcClient, XmlRpcServer } from '../../src/xmlrpc/index.js';
import { afterTest } from '../support/cleanup.js';

export const reply = (value) =>
  `<methodResponse><params><param><value>${value}</value></param></params></methodResponse>`;

export function newRpc(endpoint, options = {}) {
  const rpc = new XmlRpcClient(endpoint, options);
  afterTest(() => rpc.close({ force: true }));
  return rpc;
}

export function newRpcServer(options = {}) {
  const server = new XmlRpcServer(options).register('echo', (value) => value);
  afterTest(() => server.close({ force: true }));
  return server;
}

/** Any value that XML-RPC carries, and reads back the same. */
export function anyValue({ longs = true, returns = true } = {}) {
  const illegal = returns ? /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g : /[\0-\x08\v\f\r\x0e-\x1f\ufffe\uffff]/g;
  const text = fc
    .oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(...'a<>&]"\' \r\n\té') }))
    .map((each) => each.replace(illegal, ''));
  const scalar = fc.oneof(
    text,
    fc.integer(),
    fc.boolean(),
    fc.constant(null),
    fc.double({ noNaN: true, noDefaultInfinity: true }).filter((each) => longs || !Number.isSafeInteger(each)),
    fc.integer().map((cents) => cents / 100),
    fc.integer({ min: -30e9, max: 250e9 }).map((seconds) => new Date(seconds * 1000)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ...(longs ? [fc.maxSafeInteger(), fc.bigInt(2n ** 53n, 2n ** 63n - 1n)] : []),
  );
  const name = fc.oneof(text, fc.constantFrom('id', 'name', '__proto__'));
  return fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      scalar,
      fc.array(tie('value'), { maxLength: 4 }),
      fc.array(fc.tuple(name, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
    ),
  })).value;
}
