import type { IncomingMessage, ServerResponse } from 'node:http';
import { charsetOf } from '../../message/charset.js';
import { percentDecode } from '../../support/text.js';
import { CONTENT_TYPE, SPECIFIED_TYPE } from '../codec/codec.js';
import { Document, type XmlRpcCall } from '../codec/decode.js';
import { XmlRpcParseError } from '../codec/errors.js';
import { NOT_XML } from '../codec/text.js';
import { formatJson } from '../notation/format.js';
import { Dispatch, INVALID_REQUEST, NOT_WELL_FORMED, type Outcome } from './dispatch.js';
import { watchCaller } from './half-close.js';
import { accepts, readBody, Refusal, type Reply } from './http.js';
import type { Methods } from './methods.js';
import { normalisePath, type ServerSettings, type XmlRpcContext } from './options.js';

/** Turns one HTTP request into its reply, or throws a `Refusal`. */
export async function answer(
  request: IncomingMessage,
  response: ServerResponse,
  methods: Methods,
  settings: ServerSettings,
): Promise<Reply> {
  const peer = request.socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '');
  if (settings.acceptPeer && (await settings.acceptPeer(peer, request)) !== true)
    throw new Refusal(403, 'This address is not served', { Connection: 'close' });
  const user = settings.authenticate && (await identify(request, settings.authenticate));

  const [, pathname = '', query = ''] = /^(?:https?:\/\/[^/]*)?([^?]*)\??(.*)$/s.exec(request.url!)!;
  const isGet = request.method === 'GET';
  const lastSlash = pathname.lastIndexOf('/');
  const path = normalisePath(isGet ? pathname.slice(0, lastSlash) : pathname);
  let signal: AbortSignal | undefined;
  const contextFor = (method: string): XmlRpcContext => {
    signal ??= signalFor(response);
    return { method, request, peer, user, signal };
  };
  const dispatch = new Dispatch(methods, settings, path, contextFor);

  const named = isGet ? percentDecode(pathname.slice(lastSlash + 1)) : undefined;
  if (named === undefined ? request.method !== 'POST' : !dispatch.find(named)?.get)
    throw new Refusal(405, 'XML-RPC calls are sent by POST', { Allow: 'POST' });
  if (settings.paths && !settings.paths.includes(path))
    throw new Refusal(404, 'There is no XML-RPC server on this path');

  const call = named === undefined ? await readCall(request, settings) : { method: named, params: paramsOf(query) };
  if ('fault' in call)
    return { status: 200, type: CONTENT_TYPE, body: dispatch.write(call, undefined, dispatch.toXml) };
  // The idle timeout is for silent clients, not for slow handlers. Node leaves the socket alone if someone listens.
  response.on('timeout', ignore);
  const stopWatching = watchCaller(response);
  const outcome = await dispatch.run(call.method, call.params);
  stopWatching();
  response.off('timeout', ignore);
  const inJson =
    request.headers.accept?.includes('json') &&
    accepts(request.headers.accept, 'application/json') &&
    dispatch.find(call.method)?.json;
  return {
    status: 200,
    type: inJson ? 'application/json' : CONTENT_TYPE,
    body: dispatch.write(outcome, call.method, inJson ? toJson : dispatch.toXml),
    headers: isGet ? { 'Cache-Control': 'no-store' } : undefined,
  };
}

async function identify(
  request: IncomingMessage,
  authenticate: NonNullable<ServerSettings['authenticate']>,
): Promise<string> {
  const encoded = /^Basic +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
  const [, username, password] = /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  if (username !== undefined && (await authenticate(username, password!, request)) === true) return username;
  throw new Refusal(401, 'This server needs a name and password', {
    'WWW-Authenticate': 'Basic realm="XML-RPC", charset="UTF-8"',
  });
}

async function readCall(
  request: IncomingMessage,
  { codec, maxBodyBytes }: ServerSettings,
): Promise<XmlRpcCall | Extract<Outcome, { fault: object }>> {
  const type = request.headers['content-type'] ?? '';
  // Any web page can make a browser post a form or plain text here, but not XML.
  const acceptable = codec.strict
    ? SPECIFIED_TYPE.test(type)
    : !request.headers.origin || /^(text|application)\/xml/i.test(type);
  if (!acceptable) throw new Refusal(415, 'The content type must be text/xml');
  const body = await readBody(request, maxBodyBytes);
  let faultCode = NOT_WELL_FORMED;
  try {
    const document = new Document(body, codec, charsetOf(type));
    if (!document.isCall()) faultCode = INVALID_REQUEST;
    return document.call();
  } catch (error) {
    if (!(error instanceof XmlRpcParseError)) throw error;
    return { fault: { faultCode, faultString: error.message.replace(new RegExp(NOT_XML, 'gu'), '?') } };
  }
}

/** A key that is repeated gives an array. */
function paramsOf(query: string): unknown[] {
  const fields = new Map<string, string[]>();
  for (const [name, value] of new URLSearchParams(query)) {
    if (!fields.has(name)) fields.set(name, []);
    fields.get(name)!.push(value);
  }
  return [Object.fromEntries([...fields].map(([name, values]) => [name, values.length === 1 ? values[0] : values]))];
}

function toJson(outcome: Outcome): Buffer {
  return Buffer.from(formatJson(outcome.fault ? { fault: outcome.fault } : { result: outcome.value ?? null }));
}

function signalFor(response: ServerResponse): AbortSignal {
  const controller = new AbortController();
  if (response.closed) controller.abort();
  else response.once('close', () => response.writableFinished || controller.abort());
  return controller.signal;
}

function ignore(): void {}
