import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { isDeepStrictEqual, promisify } from 'node:util';
import { peakMemory, repeated, sustained, verify } from '../measure.js';
import { records } from '../records.js';

const require = createRequire(import.meta.url);
const COUNT = 10_000;
const FAST = { times: 20, warmUps: 5 };
const SLOW = { times: 2 };

function python(statement) {
  const script = `
import json, sys, time, xmlrpc.client as x
text = open(sys.argv[1], 'rb').read()
value = x.loads(text, use_builtin_types=True)[0]
assert len(value[0]) == ${COUNT}
cpu, wall = time.process_time(), time.perf_counter()
for _ in range(2): ${statement}
print(json.dumps(dict(cpu=(time.process_time() - cpu) * 1e6 / 2, rate=2 / (time.perf_counter() - wall))))`;
  return ({ root }) => JSON.parse(execFileSync('python3', ['-c', script, `${root}/records.xml`]));
}

const foxglove = (name) => require(join(dirname(require.resolve('@foxglove/xmlrpc')), `${name}.js`));

/** `memory` is the rise in the process's peak during the first run, as a multiple of the message. */
async function firstAndRest(operate, size, options) {
  const before = process.memoryUsage.rss();
  const result = await operate();
  const growth = (peakMemory() - before) / size(result);
  return { result, figures: { ...(await repeated(operate, options)), growth } };
}

const decoding =
  (load, options) =>
  async ({ root }) => {
    const [decode, bytes] = [await load(), readFileSync(`${root}/records.xml`)];
    const { result, figures } = await firstAndRest(
      () => decode(bytes),
      () => bytes.length,
      options,
    );
    verify(isDeepStrictEqual(result, records(COUNT)), 'the records');
    return figures;
  };

export const decode = {
  hawser: decoding(async () => (await import('hawser/xmlrpc')).decodeResponse, FAST),
  'npm xmlrpc': decoding(() => {
    const Deserializer = require('xmlrpc/lib/deserializer.js');
    return promisify((bytes, done) =>
      new Deserializer().deserializeMethodResponse(Readable.from([bytes], { objectMode: false }), done),
    );
  }, SLOW),
  '@foxglove/xmlrpc': decoding(
    () => (bytes) => new (foxglove('Deserializer').Deserializer)().deserializeMethodResponse(bytes.toString()),
    SLOW,
  ),
  Python: python('x.loads(text, use_builtin_types=True)'),
};

const encoding = (load, options) => async () => {
  const [encode, value] = [await load(), records(COUNT)];
  const { result, figures } = await firstAndRest(
    () => encode(value),
    ({ length }) => length,
    options,
  );
  verify(isDeepStrictEqual((await import('hawser/xmlrpc')).decodeResponse(result), value), 'the document');
  return figures;
};

export const encode = {
  hawser: encoding(async () => (await import('hawser/xmlrpc')).encodeResponse, FAST),
  'npm xmlrpc': encoding(
    () => (value) => Buffer.from(require('xmlrpc/lib/serializer.js').serializeMethodResponse(value)),
    SLOW,
  ),
  '@foxglove/xmlrpc': encoding(
    () => (value) => Buffer.from(foxglove('Serializer').serializeMethodResponse(value)),
    SLOW,
  ),
  Python: python('x.dumps(value, methodresponse=True).encode()'),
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
