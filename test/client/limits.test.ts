// Each server here would go on for ever. The client runs in a process with a small heap, and must refuse.
import { createServer } from 'node:net';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseChallenges } from '../../src/stages/auth/challenge.js';
import { listen } from '../support/fixtures.js';
import { holds, soupOf } from '../support/property.js';
import { runScript } from '../support/script.js';

const flags = ['--max-old-space-size=32'];
const OK = 'HTTP/1.1 200 OK\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

/** Answers each request with `start`, and then with `filler` for as long as the client reads. */
async function endless(start, filler) {
  const block = filler && Buffer.from(filler.repeat(Math.ceil(65536 / filler.length)), 'latin1');
  let count = 0;
  const answer = (socket) => {
    const pump = () => socket.writable && socket.write(block, () => setImmediate(pump));
    socket.write(start.replace('COUNT', ++count), 'latin1');
    if (block) pump();
  };
  return `http://127.0.0.1:${await listen(createServer((socket) => socket.on('data', () => answer(socket))))}`;
}

const outcomeOf = (expression) =>
  runScript(
    `import { HttpClient } from 'hawser';
    import { XmlRpcClient, XmlRpcServer } from 'hawser/xmlrpc';
    const client = new HttpClient({ auth: { username: 'a' } });
    console.log(await ${expression}.catch((error) => error.name + ': ' + error.message));`,
    { flags },
  );

it.each([
  ['a header', `${OK}A: `, 'a', /LimitError.*limits.headerBytes/],
  ['headers', OK, 'A: 1\r\n', /LimitError.*limits.headerCount/],
  ['blank lines', '', '\r\n', /LimitError.*limits.headerBytes/],
  ['trailers', `${CHUNKED}0\r\n`, 'A: 1\r\n', /LimitError.*limits.headerCount/],
  ['interim responses', '', 'HTTP/1.1 102 Wait\r\n\r\n', /LimitError.*interim/],
  ['a chunk line', `${CHUNKED}1;`, 'a', /LimitError.*size line/],
  ['a body', `${OK}\r\n`, 'a', /LimitError.*limits.bodyBytes/],
  ['redirects', 'HTTP/1.1 302 \r\nLocation: /COUNT\r\nContent-Length: 0\r\n\r\n', '', /RedirectError: More than 20/],
  [
    'layers of coding',
    `${OK}Content-Length: 1\r\nContent-Encoding: ${'gzip,'.repeat(9000)}\r\n\r\na`,
    '',
    /LimitError.*9000 layers/,
  ],
])('refuses %s without end', async (_what, start, filler, expected) => {
  expect(await outcomeOf(`client.get('${await endless(start, filler)}')`)).toMatch(expected);
});

it('refuses a small body that decodes to 4 GB', async () => {
  const bomb = gzipSync(Buffer.concat(Array(400).fill(gzipSync(Buffer.alloc(1e7))))).toString('latin1');
  const url = await endless(`${OK}Content-Encoding: gzip, gzip\r\nContent-Length: ${bomb.length}\r\n\r\n${bomb}`, '');
  expect(await outcomeOf(`client.get('${url}')`)).toMatch(/LimitError.*limits.bodyBytes/);
});

it('ends a Digest that is always stale with the 401', async () => {
  const url = await endless(
    'HTTP/1.1 401 \r\nWWW-Authenticate: Digest realm="a", nonce="COUNT", stale=true\r\nContent-Length: 0\r\n\r\n',
    '',
  );
  expect(
    await outcomeOf(`client.get('${url}').then(({ status, connection }) => [status, connection.requests].join())`),
  ).toBe('401,10');
});

it('reads five million chunks of one byte', async () => {
  const url = await endless(`${CHUNKED}${'1\r\na\r\n'.repeat(5e6)}0\r\n\r\n`, '');
  expect(await outcomeOf(`client.get('${url}').then((response) => response.bytes().length)`)).toBe('5000000');
  const count =
    'async ({ body }) => { let length = 0; for await (const chunk of body) length += chunk.length; return length; }';
  expect(await outcomeOf(`client.stream('${url}').then(${count})`)).toBe('5000000');
});

it('refuses XML that nests a million deep, and a multicall of 20,000', async () => {
  const xml = `<methodResponse><params><param>${'<value><array><data>'.repeat(1e6)}`;
  const url = await endless(`${OK}Content-Length: ${xml.length}\r\n\r\n${xml}`, '');
  expect(await outcomeOf(`new XmlRpcClient('${url}').call('m')`)).toMatch(/XmlRpcParseError.*maxDepth \(256\)/);
  expect(await outcomeOf(`new XmlRpcClient(new XmlRpcServer()).multicall(Array(20000).fill(['m']))`)).toMatch(
    /XmlRpcFault.*at most 1000/,
  );
});

it('stays small when a server fills every map that it can', async () => {
  const output = await runScript(
    `import { HttpClient } from 'hawser';
    import { httpCache, memoryStore } from 'hawser/cache';
    import { mockTransport } from 'hawser/testing';
    let count = 0;
    const filler = () => String(++count).padEnd(1000, 'x');
    const transport = mockTransport(({ headers }) => headers.has('authorization')
      ? { headers: { 'Set-Cookie': 'a' + count + '=' + filler(), Vary: 'v' + count, 'Cache-Control': count % 3 ? 'max-age=60' : 'no-store' } }
      : { status: 401, headers: { 'WWW-Authenticate': 'Digest qop=auth, realm="a", nonce="' + filler() + '"' } });
    const client = new HttpClient({ transport, cookies: true, auth: { username: 'a' }, cache: httpCache({ store: memoryStore({ maxBytes: 1e6 }) }) });
    for (let host = 0; host < 20000; host++) await client.get('http://host-' + host + '.test/');
    console.log(count);`,
    { flags: ['--max-old-space-size=48'] },
  );
  expect(output).toBe('40000');
});

it('reads any challenge without failing, and long ones without hanging', () => {
  holds(
    fc.property(
      soupOf('Digest', 'Basic', 'realm', '=', '"', '\\', ',', ' ', 'abc==', '\t'),
      fc.constantFrom(1, 1, 2000),
      (text, times) => {
        for (const { scheme } of parseChallenges([text.repeat(times)])) expect(scheme).toMatch(/^[^\s,"A-Z]+$/);
      },
    ),
  );
});
