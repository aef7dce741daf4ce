import { runInNewContext } from 'node:vm';
import { expect, it } from 'vitest';
import {
  decodeCall,
  decodeResponse,
  double,
  encodeCall,
  encodeFault,
  encodeResponse,
  formatValue,
  parseValue,
  rawXml,
  tagged,
  XmlRpcClient,
  XmlRpcServer,
} from '../../src/xmlrpc/index.js';
import { failureOf, newClient } from '../support/fixtures.js';
import { newRpc, newRpcServer, reply } from './support.js';

const call = (options) => newRpc(newRpcServer()).call('echo', [1], options);
const fault = (members) => `<methodResponse><fault><value>${members}</value></fault></methodResponse>`;
const strict = { strict: true };

it.each([
  ['"endpoint" must be', () => new XmlRpcClient(5)],
  ['"http" must be', () => new XmlRpcClient('http://a.test', { http: 5 })],
  ['"options" must be', () => call(5)],
  ['"codec" must be', () => call({ codec: 5 })],
  ['cannot take the option "json"', () => call({ json: 5 })],
  ['a Standard Schema', () => call({ schema: {} })],
  ['[method, params]', () => newRpc(newRpcServer()).multicall([[5]])],
  ['bytes or a string', () => decodeResponse(5)],
  ['"options" must be', () => decodeResponse('', 5)],
  ['1000 or less', () => decodeResponse('', { maxDepth: 1001 })],
  ['"tags" must be', () => decodeResponse('', { tags: 5 })],
  ['"i8" must be', () => decodeResponse('', { i8: 'long' })],
  ['an offset such as', () => decodeResponse('', { timeZone: 'Mars/Olympus' })],
  ['"text" must be', () => rawXml(5)],
  ['"value" must be', () => double('5')],
  ['an XML name', () => tagged('a b', '')],
  ['it must be a name', () => encodeCall(' ', [])],
  ['must be an array', () => encodeCall('a', 5)],
  ['a whole faultCode', () => encodeFault({ faultCode: 1.5, faultString: '' })],
  ['deeper than maxDepth', () => encodeResponse([[1]], { maxDepth: 1 })],
  [
    'spelt the same',
    () =>
      encodeResponse(
        new Map([
          [1, 1],
          ['1', 2],
        ]),
      ),
  ],
  ['not valid UTF-8', () => decodeResponse(Buffer.from(reply('é'), 'latin1'), strict)],
  ['before the declaration', () => decodeResponse(` <?xml version="1.0"?>${reply('')}`, strict)],
  ['not a method name', () => decodeCall('<methodCall><methodName>a b</methodName></methodCall>', strict)],
  ['a param is empty', () => decodeResponse('<methodResponse><params><param/></params></methodResponse>')],
  ['a member is empty', () => decodeResponse(reply('<struct><member/></struct>'))],
  ['more than 1000 digits', () => decodeResponse(reply(`<int>${'1'.repeat(1001)}</int>`))],
  ['base64 is malformed', () => decodeResponse(reply('<base64>aaaaa</base64>'))],
  ['lacks a valid faultCode', () => decodeResponse(fault('<struct></struct>'))],
  ['lacks a valid faultCode', () => decodeResponse(fault('<int>1</int>'))],
  [
    'lacks a valid faultCode',
    () => decodeResponse(fault('<struct><member><name>faultCode</name><value><struct/></value></member></struct>')),
  ],
  [
    'registered already',
    () =>
      newRpcServer({ paths: ['/a', '/b'] })
        .register('twice', () => 1, { paths: ['/a', '/b'] })
        .register('twice', () => 2, { paths: ['/b'] }),
  ],
  ['registered already', () => newRpcServer().register('echo', () => {})],
  ['"object" must be', () => newRpcServer().registerObject('a', 5)],
  ['starts with /', () => new XmlRpcServer({ paths: ['RPC2'] })],
  [
    'Cannot listen',
    async () => newRpcServer().listen({ port: Number(new URL((await newRpcServer().listen()).url).port) }),
  ],
])('says "%s" (%#)', async (message, act) => {
  await expect(async () => act()).rejects.toThrow(message);
});

it('writes boxed values, buffers and the dates of another realm, and no inherited member', () => {
  const values = [
    Object('a'),
    Object(1),
    Uint8Array.of(1).buffer,
    runInNewContext('new Date(0)'),
    Object.create({ a: 1 }),
  ];
  expect(decodeResponse(encodeResponse(values))).toEqual(['a', 1, Buffer.of(1), new Date(0), {}]);
});

it('prints a Map and a double() as JSON, and reads a line break in quotes', () => {
  expect(JSON.parse(formatValue(new Map([[1, parseValue('double(2)')]])))).toEqual({ 1: 2 });
  expect(parseValue('"a\nb"')).toBe('a\nb');
});

it.each([
  ['double', 1.5, 'a'],
  ['boolean', true, 1],
  ['dateTime.iso8601', new Date(0), 'a'],
  ['base64', Buffer.of(1), 'a'],
  ['struct', { a: 1 }, []],
  ['nil', null, ''],
])('holds a parameter to the type %s', async (type, right, wrong) => {
  const rpc = newRpc(newRpcServer().register('same', (value) => value, { signatures: [['undef', type]] }));
  expect([await rpc.call('same', [right]), (await failureOf(rpc.call('same', [wrong]))).faultCode]).toEqual([
    right,
    -32602,
  ]);
});

it('refuses too many parameters, an unknown coding, and a name that fits no pattern', async () => {
  const { url } = await newRpcServer()
    .register('a*b*c', () => 1)
    .listen();
  const rpc = newRpc(url);
  expect((await failureOf(rpc.call('echo', Array(10_001).fill(1)))).faultCode).toBe(-32600);
  expect([await rpc.call('a-b-c'), (await failureOf(rpc.call('a-c'))).faultCode]).toEqual([1, -32601]);
  const headers = { 'Content-Type': 'text/xml', 'Content-Encoding': 'br' };
  expect((await newClient().post(url, { body: 'x', headers })).status).toBe(415);
});

it("answers 500, and keeps the cause to itself, when the owner's check throws", async () => {
  const errors = [];
  const server = newRpcServer({ acceptPeer: () => JSON.parse('{'), onError: (error) => errors.push(error.name) });
  const { status, response } = await failureOf(newRpc((await server.listen()).url).call('echo', [1]));
  expect([status, response.text().trim(), errors]).toEqual([500, 'Internal error', ['SyntaxError']]);
});

it('closes a client and a server when they are disposed of', async () => {
  const server = newRpcServer();
  const { url } = await server.listen();
  const rpc = newRpc(url);
  await rpc[Symbol.asyncDispose]();
  await server[Symbol.asyncDispose]();
  await expect(rpc.call('echo', [1])).rejects.toMatchObject({ name: 'ClientClosedError' });
  await expect(newClient({ retry: false }).get(url)).rejects.toMatchObject({ name: 'ConnectError' });
});

it.each([
  ['<value/>', ''],
  ['<dateTime.iso8601>19700101T00:00:00</dateTime.iso8601>', '1970-01-01T00:00:00.000Z'],
])('reads the name %s as %j', (name, expected) => {
  const member = `<struct><member><name>${name}</name><value>a</value></member></struct>`;
  expect(decodeResponse(reply(member), { timeZone: 'UTC' })).toEqual({ [expected]: 'a' });
});

it('prints a value of very many pieces whole', () => {
  const numbers = Array.from({ length: 100_000 }, (_, index) => index);
  expect(parseValue(formatValue(numbers))).toEqual(numbers);
});
