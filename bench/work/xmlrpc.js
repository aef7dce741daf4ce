import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual, promisify } from 'node:util';
import { peakMemory, sustained, verify } from '../measure.js';
import { records } from '../records.js';

const require = createRequire(import.meta.url);
const COUNT = 10_000;
/** Gives a turn. `growth` is the rise in the process's peak memory during the first run, as a multiple of the message. */
async function turnsOf(operate, size, isRight) {
  const before = process.memoryUsage.rss();
  const result = await operate();
  const growth = (peakMemory() - before) / size(result);
  verify(await isRight(result), 'the records');
  const turn = sustained(1, operate);
  return async () => ({ ...(await turn()), growth });
}

function decoding(decode, { root }) {
  const bytes = readFileSync(`${root}/records.xml`);
  return turnsOf(
    () => decode(bytes),
    () => bytes.length,
    (result) => isDeepStrictEqual(result, records(COUNT)),
  );
}

export const decode = {
  hawser: async (nginx) => decoding((await import('hawser/xmlrpc')).decodeResponse, nginx),
  'npm xmlrpc'(nginx) {
    const Deserializer = require('xmlrpc/lib/deserializer.js');
    const read = (bytes, done) =>
      new Deserializer().deserializeMethodResponse(Readable.from([bytes], { objectMode: false }), done);
    return decoding(promisify(read), nginx);
  },
};

function encoding(encode) {
  const value = records(COUNT);
  const isRight = async (bytes) => isDeepStrictEqual((await import('hawser/xmlrpc')).decodeResponse(bytes), value);
  // Each in a turn of the event loop of its own, as in a server.
  return turnsOf(
    () => nextTurn().then(() => encode(value)),
    ({ length }) => length,
    isRight,
  );
}

export const encode = {
  hawser: async () => encoding((await import('hawser/xmlrpc')).encodeResponse),
  'npm xmlrpc': () =>
    encoding((value) => Buffer.from(require('xmlrpc/lib/serializer.js').serializeMethodResponse(value))),
};

const calling = (call) => sustained(50, async () => verify((await call('add', [1, 2])) === 3, 'the sum'));

export const calls = {
  async hawser(nginx) {
    const rpc = new (await import('hawser/xmlrpc')).XmlRpcClient(`${nginx.http}/add`, {
      http: { pool: { maxPerRoute: 50 } },
    });
    return calling((method, params) => rpc.call(method, params));
  },
  'npm xmlrpc'(nginx) {
    const client = require('xmlrpc').createClient({
      url: `${nginx.http}/add`,
      agent: new Agent({ keepAlive: true, maxSockets: 50 }),
    });
    return calling(promisify(client.methodCall).bind(client));
  },
};
