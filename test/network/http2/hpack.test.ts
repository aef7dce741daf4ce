import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Violation } from '../../../src/network/http2/errors.js';
import { HpackDecoder } from '../../../src/network/http2/hpack/decoder.js';
import { HpackEncoder } from '../../../src/network/http2/hpack/encoder.js';
import { holds } from '../../support/property.js';

const NO_LIMITS = { headerBytes: Infinity, headerCount: Infinity };
const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const decode = (decoder, block, limits = NO_LIMITS) =>
  decoder.decode(Buffer.concat([hex('ff'), block, hex('ff')]), 1, block.length + 1, limits);

const request = (scheme, path, ...more) => [
  ':method',
  'GET',
  ':scheme',
  scheme,
  ':path',
  path,
  ':authority',
  'www.example.com',
  ...more,
];
const REQUESTS = [
  request('http', '/'),
  request('http', '/', 'cache-control', 'no-cache'),
  request('https', '/index.html', 'custom-key', 'custom-value'),
];
const response = (status, second, ...more) => [
  ':status',
  status,
  'cache-control',
  'private',
  'date',
  `Mon, 21 Oct 2013 20:13:${second} GMT`,
  'location',
  'https://www.example.com',
  ...more,
];
const RESPONSES = [
  response('302', 21),
  response('307', 21),
  response(
    '200',
    22,
    'content-encoding',
    'gzip',
    'set-cookie',
    'foo=ASDJKHQKBZXOQWEOPIUAXQWEOIU; max-age=3600; version=1',
  ),
];
const PLAIN_REQUESTS = [
  '828684410f7777772e6578616d706c652e636f6d',
  '828684be58086e6f2d6361636865',
  '828785bf400a637573746f6d2d6b65790c637573746f6d2d76616c7565',
];

it.each([
  [
    'C.2',
    [
      '400a637573746f6d2d6b65790d637573746f6d2d686561646572',
      '040c2f73616d706c652f70617468',
      '100870617373776f726406736563726574',
      '82',
    ],
    [
      ['custom-key', 'custom-header'],
      [':path', '/sample/path'],
      ['password', 'secret'],
      [':method', 'GET'],
    ],
  ],
  ['C.3', PLAIN_REQUESTS, REQUESTS],
  [
    'C.4',
    [
      '828684418cf1e3c2e5f23a6ba0ab90f4ff',
      '828684be5886a8eb10649cbf',
      '828785bf408825a849e95ba97d7f8925a849e95bb8e8b4bf',
    ],
    REQUESTS,
  ],
  // The example's table has 256 bytes, which the first three bytes here ask for.
  [
    'C.6',
    [
      `3fe101 488264025885aec3771a4b6196d07abe941054d444a8200595040b8166e082a62d1bff
     6e919d29ad171863c78f0b97c8e9ae82ae43d3`,
      '4883640effc1c0bf',
      `88c16196d07abe941054d444a8200595040b8166e084a62d1bffc05a839bd9ab77ad94e7821dd7f2e6c7b335dfdfcd5b3960d5af27087f3672c1
     ab270fb5291f9587316065c003ed4ee5b1063d5007`,
    ],
    RESPONSES,
  ],
])('reads the examples of RFC 7541 appendix %s', (_section, blocks, expected) => {
  const decoder = new HpackDecoder();
  expect(blocks.map((block) => decode(decoder, hex(block)))).toEqual(expected);
});

function encode(encoder, fields) {
  encoder.begin();
  for (const [name, value, indexing = 'if it repeats'] of fields) encoder.add(name, value, indexing);
  return Buffer.from(encoder.bytes.subarray(0, encoder.length));
}

it('writes the examples of appendix C.3', () => {
  const encoder = new HpackEncoder();
  const pairsOf = (fields) => fields.flatMap((name, at) => (at % 2 ? [] : [[name, fields[at + 1]]]));
  expect(REQUESTS.map((fields) => encode(encoder, pairsOf(fields)).toString('hex'))).toEqual(PLAIN_REQUESTS);
});

it('never indexes a secret, not even one that is in the table', () => {
  const encoder = new HpackEncoder();
  expect(encode(encoder, [['password', 'secret', 'never']])).toEqual(hex('100870617373776f726406736563726574'));
  encode(encoder, [['password', 'secret']]);
  expect(encode(encoder, [['password', 'secret', 'never']])).toEqual(hex('1f2f06736563726574'));
});

it('announces the least size of the table, and then the latest', () => {
  const encoder = new HpackEncoder();
  for (const size of [100, 0, 65_536]) encoder.limitTable(size);
  expect([encode(encoder, []), encode(encoder, [])]).toEqual([hex('20 3fe11f'), hex('')]);
});

it.each([
  ['the index 0', '80'],
  ['an index past the table', 'be'],
  ['a table larger than agreed', '3fe21f'],
  ['a change of size after a field', '82 20'],
  ['a string that is cut', '04 05 2f'],
  ['a number that is cut', 'ff'],
  ['an endless number', 'ff ffffffffffff01'],
  ['padding of zeros', '04 81 18'],
  ['a whole byte of padding', '04 82 1f ff'],
  ['the end-of-string code', '04 84 ffffffff'],
])('refuses %s', (_fault, block) => {
  expect(() => decode(new HpackDecoder(), hex(block))).toThrow(
    expect.objectContaining({ reason: 'COMPRESSION_ERROR' }),
  );
});

it('names the limit that a block breaks, and keeps its table', () => {
  const decoder = new HpackDecoder();
  const block = hex('88 4001610162 be');
  expect(decode(decoder, block, { headerBytes: 26, headerCount: 2 })).toEqual([':status', '200', 'a', 'b', 'a', 'b']);
  expect(decode(decoder, block, { headerBytes: 25, headerCount: 2 })).toBe('headerBytes');
  expect(decode(decoder, hex('88 be be 4001630164'), { ...NO_LIMITS, headerCount: 2 })).toBe('headerCount');
  expect(decode(decoder, hex('be'))).toEqual(['c', 'd']);
});

it('reads what it writes, through any changes of the table', () => {
  const text = (...usual) =>
    fc.oneof(fc.constantFrom(...usual), fc.string({ unit: 'binary-ascii', maxLength: 300, size: 'max' }));
  const field = fc.tuple(
    text('accept', ':method', 'x-a', 'x-b'),
    text('', 'GET', 'é'),
    fc.constantFrom('if it repeats', 'if it repeats', 'no', 'never'),
  );
  const step = fc.tuple(fc.array(fc.nat(5000), { maxLength: 1 }), fc.array(field));
  holds(
    fc.property(fc.array(step, { maxLength: 20, size: 'max' }), (steps) => {
      const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
      for (const [sizes, fields] of steps) {
        sizes.forEach((size) => encoder.limitTable(size));
        expect(decode(decoder, encode(encoder, fields))).toEqual(fields.flatMap(([name, value]) => [name, value]));
      }
    }),
    3,
  );
});

it('gives fields or a violation for any bytes', () =>
  holds(
    fc.property(fc.array(fc.uint8Array({ maxLength: 12 })), (blocks) => {
      const decoder = new HpackDecoder();
      try {
        for (const block of blocks) expect(decode(decoder, block).length % 2).toBe(0);
      } catch (error) {
        expect(error).toBeInstanceOf(Violation);
      }
    }),
    0.1,
  ));

it('reads a repeated literal anew when its name comes from a table that has changed', () => {
  const decoder = new HpackDecoder();
  const read = (...bytes) => decoder.decode(Buffer.from(bytes), 0, bytes.length, { headerBytes: 99, headerCount: 9 });
  const [x, y, z] = Buffer.from('xyz');
  for (const name of [x, y]) {
    read(0x40, 1, name, 0);
    expect(read(0x0f, 62 - 15, 1, z)).toEqual([String.fromCharCode(name), 'z']);
  }
  expect([read(0, 1, x, 1, y), read(0, 1, x, 1, y), read(0, 1, x, 1, z)].flat().join('')).toBe('xyxyxz');
  expect(() => read(0, 1, x, 1)).toThrow('cut short');
});
