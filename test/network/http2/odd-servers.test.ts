import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { HttpError } from '../../../src/index.js';
import { failureOf } from '../../support/fixtures.js';
import { holds } from '../../support/property.js';
import { answer, block, bytesOf, END_STREAM, frame, headers, OK, PADDED, settings, uint32 } from './frames.js';
import { scripted } from './scripted.js';

const STATUS = [':status', 200];
const withFields = (...fields) => headers(1, [STATUS, ...fields], END_STREAM);

/** Answers two streams at once: the first with `bytes`, and then the second properly. */
async function besideAnother(bytes, begin = (client) => failureOf(client.get('/'))) {
  const { client, seen } = await scripted((id) => id === 3 && bytesOf(bytes, answer(3)));
  const outcome = begin(client);
  await vi.waitUntil(() => seen.some(({ type }) => type === 'headers'), { timeout: 60_000 });
  expect((await client.get('/')).text()).toBe('ok');
  return outcome;
}

it.each([
  ['white space round a value', ['x-a', ' \tb '], [['x-a', 'b']]],
  ['a name in upper case', ['X-A', 'b'], [['x-a', 'b']]],
  ['a name with a space', ['x a', 'b'], []],
  ['Connection', ['connection', 'close'], []],
  ['Keep-Alive', ['keep-alive', 'timeout=5'], []],
  ['Transfer-Encoding', ['transfer-encoding', 'chunked'], []],
  ['a repeated length', ['content-length', '0, 0'], [['content-length', '0, 0']]],
])('puts up with %s, unless it is strict', async (_, field, kept) => {
  const { client } = await scripted((id) => headers(id, [STATUS, field], END_STREAM));
  expect([...(await client.get('/')).headers]).toEqual(kept);
  expect(await failureOf(client.get('/', { strict: true }))).toMatchObject({
    name: 'ProtocolError',
    message: expect.stringContaining('"strict" is on'),
  });
});

it.each([
  ['has no status', headers(1, { 'x-a': 'b' }, END_STREAM)],
  ['its status is "20"', headers(1, { ':status': 20 }, END_STREAM)],
  ['its status is "101"', headers(1, { ':status': 101 })],
  ['out of place', withFields(STATUS)],
  ['a line break', withFields(['x-a', 'b\r\nx-c: d'])],
  ['not one whole number', withFields(['content-length', 0], ['content-length', 1])],
  ['longer than its Content-Length', answer(1, 'abc', { 'content-length': 2 })],
  ['comes before its headers', frame('data', 0, 1, 'x')],
  ['ends with an interim response', headers(1, { ':status': 103 }, END_STREAM)],
  ['trailers do not end it', bytesOf(headers(1, OK), headers(1, { 'x-a': 'b' }))],
])('fails only the stream whose response %s', async (problem, bytes) => {
  const failure = await besideAnother(bytes);
  expect(failure).toMatchObject({ name: 'ProtocolError', message: expect.stringContaining(problem) });
});

it('reads interim responses, padding and trailers', async () => {
  const { client } = await scripted((id) =>
    bytesOf(
      headers(id, { ':status': 103, link: '</a>' }),
      headers(id, OK),
      frame('data', PADDED, id, [3], 'body', '\0\0\0'),
      headers(id, { 'grpc-status': 0 }, END_STREAM),
    ),
  );
  const response = await client.get('/');
  expect([response.text(), [...response.headers], [...response.trailers]]).toEqual([
    'body',
    [],
    [['grpc-status', '0']],
  ]);
});

it.each([
  ['headerBytes', block({ 'x-a': 'a'.repeat(300_000) })],
  // A few bytes on the wire, which name one large entry of the table again and again.
  ['headerBytes', bytesOf(block({ 'x-a': 'a'.repeat(3000) }, true), Buffer.alloc(100, 0x80 | 62))],
  ['headerCount', block(Array(2001).fill(['a', 'b']))],
])('names limits.%s, and spares the other streams', async (limit, fields) => {
  const failure = await besideAnother(headers(1, bytesOf(block(OK), fields)));
  expect(failure).toMatchObject({ name: 'LimitError', message: expect.stringContaining(`limits.${limit}`) });
});

it('takes one header of 200 kB', async () => {
  const { client } = await scripted((id) => answer(id, 'ok', { 'x-a': 'a'.repeat(200_000) }));
  expect((await client.get('/')).headers.get('x-a')).toHaveLength(200_000);
});

it.each([
  ['CONTINUATION', frame('headers', 0, 1, block(OK)), frame('continuation', 0, 1, block({ a: 'b' }))],
  ['empty CONTINUATION', frame('headers', 0, 1, block(OK)), frame('continuation', 0, 1)],
  ['PING', '', frame('ping', 0, 0, '12345678')],
  ['SETTINGS', '', settings()],
  ['empty DATA', headers(1, OK), frame('data', 0, 1)],
  ['unknown', '', frame(99, 0, 0)],
  ['interim HEADERS', '', headers(1, { ':status': 103 })],
])('refuses endless %s frames', async (_, start, repeated) => {
  const many = bytesOf(...Array(5000).fill(repeated));
  const pour = (socket) => socket.write(many, (error) => error || setImmediate(pour, socket));
  const { client } = await scripted((_, socket) => (socket.write(start), pour(socket)), { timeout: false });
  expect((await failureOf(client.get('/'))).name).toBe('LimitError');
});

it('tells the server why it hangs up', async () => {
  const { client, seen } = await scripted((id) => headers(id, Buffer.from([0xff, 0x70])));
  expect((await failureOf(client.get('/'))).message).toContain('not in the table');
  await vi.waitFor(() => expect(seen.at(-1)).toMatchObject({ type: 'goaway', payload: bytesOf(uint32(0), uint32(9)) }));
});

it('waits for a server that takes no stream at first', async () => {
  const greeting = bytesOf(settings({ 3: 0 }), settings({ 3: 1 }));
  expect((await (await scripted((id) => answer(id), { greeting })).client.get('/')).text()).toBe('ok');
});

it('sends every secret in full each time, and other headers by their index', async () => {
  const { client, seen } = await scripted((id) => answer(id), { redirect: { secretHeaders: ['x-pin'] } });
  const secrets = { authorization: 'hush-1', cookie: 'a=hush-2', 'x-api-key': 'hush-3', 'x-pin': 'hush-4' };
  for (let count = 0; count < 3; count++) await client.get('/?key=hush-5', { headers: { ...secrets, 'x-a': 'plain' } });
  const last = seen.findLast(({ type }) => type === 'headers').payload.toString('latin1');
  expect([last.match(/hush-\d/g).length, last.includes('plain')]).toEqual([5, false]);
});

it('gives a small chunk a buffer of its own', async () => {
  const { client } = await scripted((id) => answer(id, 'event'));
  const [chunk] = await (await client.stream('/')).body.toArray();
  expect(Buffer.from(chunk.buffer).toString()).toBe('event');
});

it.each([
  ['a reset', bytesOf(frame('reset', 0, 1, uint32(2)), frame('data', END_STREAM, 1, 'x'))],
  ['an early end', frame('data', END_STREAM, 1)],
  ['a hang-up', ''],
])('gives a reader all that came before %s', async (_, last) => {
  let peer;
  const { client } = await scripted(
    (id, socket) => ((peer = socket), headers(id, { ...OK, 'content-length': 10_001 })),
  );
  const { body } = await client.stream('/');
  peer.end(bytesOf(frame('data', 0, 1, Buffer.alloc(10_000)), last));
  let received = 0;
  const failure = await failureOf(body.forEach(({ length }) => (received += length)));
  expect([failure.name, received]).toEqual(['NetworkError', 10_000]);
});

it('gathers the tiny frames that come for a reader who has paused', async () => {
  const bytes = Array.from({ length: 100_000 }, (_, at) => frame('data', 0, 1, [at & 255]));
  const all = Buffer.concat([headers(1, OK), ...bytes, frame('data', END_STREAM, 1)]);
  const { body } = await besideAnother(all, (client) => client.stream('/'));
  const chunks = [];
  await buffer(body.on('data', (chunk) => chunks.push(chunk)));
  expect(Buffer.concat(chunks).equals(Buffer.from(bytes.map((each) => each[9])))).toBe(true);
  expect(chunks.length).toBeLessThan(70_000);
});

it('gives the right body or an error of its own, whatever other frames come between', async () => {
  const byte = fc.constantFrom(0, 1, 4, 5, 8, 9, 32, 0x88, 0xbe, 255);
  const noise = fc
    .tuple(fc.integer({ min: 1, max: 11 }), byte, fc.constantFrom(0, 0, 1, 2, 3), fc.array(byte, { maxLength: 8 }))
    .map((parts) => frame(...parts));
  let reply;
  const { client } = await scripted((id, socket) => void socket.end(reply));
  const proper = [headers(1, { ...OK, 'content-length': 6 }), frame('data', 0, 1, 'abc'), frame('data', 1, 1, 'def')];
  const outcomes = new Set();
  await holds(
    fc.asyncProperty(fc.array(fc.tuple(fc.integer({ min: 1, max: 3 }), noise), { maxLength: 2 }), async (inserts) => {
      reply = bytesOf(...inserts.reduce((frames, [at, extra]) => frames.toSpliced(at, 0, extra), proper));
      client.pool.closeIdle();
      const outcome = await client.get('/').catch((error) => error);
      outcomes.add(outcome instanceof HttpError ? 'error' : outcome.text());
    }),
  );
  expect(outcomes).toEqual(new Set(['abcdef', 'error']));
});

it('ignores a body on a 204, unless it is strict', async () => {
  const { client } = await scripted((id) =>
    bytesOf(headers(id, [[':status', 204]]), frame(0, END_STREAM, id, Buffer.from('stray'))),
  );
  expect((await client.get('/')).bytes()).toHaveLength(0);
  await expect(client.get('/', { strict: true })).rejects.toMatchObject({ name: 'ProtocolError' });
});
