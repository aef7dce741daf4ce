import { Readable } from 'node:stream';
import { clientFetches } from '../client/ambient.js';
import { ConnectError, NetworkError } from '../message/errors.js';
import { HttpHeaders, tokenList } from '../message/headers.js';
import type { HttpRequest } from '../message/request.js';
import { StreamingResponse } from '../message/response.js';
import { maskUrl } from '../message/secrets.js';
import { buffered } from '../message/stage.js';
import { streamOf } from '../message/streams.js';
import type { Transport } from '../network/transport/contract.js';
import { CodedInput } from '../stages/content/input.js';
import { startsZstdFrame } from '../stages/content/zstd.js';
import { codeOf, HttpError, InvalidRequestError, messageOf } from '../support/errors.js';
import { isError } from '../support/kinds.js';
import { printable } from '../support/text.js';
import { wholeBodyOf } from './mock-transport.js';

/** `fetch` frames the message itself, and uses no proxy of ours. */
const NOT_PASSED_ON = [
  'connection',
  'keep-alive',
  'upgrade',
  'expect',
  'transfer-encoding',
  'content-length',
  'proxy-authorization',
];
const DECODED_BY_FETCH = ['gzip', 'x-gzip', 'deflate', 'br', 'zstd', 'identity'];
const NO_CONNECTION = ['ECONNREFUSED', 'EHOSTUNREACH', 'ENETUNREACH', 'UND_ERR_CONNECT_TIMEOUT'];

/** Sends each attempt through the global `fetch` as it then is, which is where nock and msw listen. */
export function fetchTransport(): Transport {
  return {
    async send(request) {
      const { method, call } = request;
      const body = await wholeBodyOf(request);
      const headers = [...request.headers.without(...NOT_PASSED_ON)];
      if (body && (method === 'GET' || method === 'HEAD'))
        throw new InvalidRequestError(`fetch cannot send a body with ${method}`);
      if (clientFetches.has(fetch))
        throw new InvalidRequestError("fetchTransport() cannot send through a global fetch that is a client's own");
      const init = { method, headers, body, redirect: 'manual', signal: request.signal } as const;
      try {
        const response = await fromFetch(await call.race(fetch(request.target.publicHref, init)), request);
        return call.streaming ? response : await buffered(response, Infinity);
      } catch (error) {
        throw failureOf(error, request);
      }
    },
  };
}

async function fromFetch(answer: Response, request: HttpRequest): Promise<StreamingResponse> {
  const { status, statusText } = answer;
  const { call } = request;
  const source = streamOf(answer.body ?? Readable.from([], { objectMode: false }));
  const cancel = (reason: unknown): unknown => source.destroy(reason as Error);
  call.onCancel(cancel);
  source.once('close', () => call.offCancel(cancel));

  let headers = new HttpHeaders(answer.headers).without('transfer-encoding');
  const codings = tokenList(headers.get('content-encoding'));
  const input = new CodedInput(source, () => {});
  // Only the newer versions of fetch know zstd.
  const stillCoded =
    codings.at(-1) === 'zstd'
      ? startsZstdFrame(await input.peek(4))
      : !codings.every((coding) => DECODED_BY_FETCH.includes(coding));
  if (codings.length > 0 && answer.body && !stillCoded) headers = headers.without('content-encoding', 'content-length');

  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      for (let chunk; (chunk = await input.next());) yield chunk;
    } catch (error) {
      throw failureOf(error, request);
    }
  }
  const body = streamOf(chunks()).once('close', () => source.destroy());
  return new StreamingResponse({ request, status, statusText, headers, body });
}

/** As the network would have failed, so that retries and callers treat it alike. */
function failureOf(error: unknown, request: HttpRequest): unknown {
  if (request.call.cancelled) return request.call.reason;
  if (error instanceof HttpError) return error;
  const cause = isError(error) && isError(error.cause) ? error.cause : error;
  const code = codeOf(cause) ?? '';
  // A mock that finds no match goes on to print the request, headers and all.
  const message = `${request.toString()} failed in fetch: ${printable(maskUrl(messageOf(cause).split('\n', 1)[0]!))}`;
  const options = { cause: code === 'ERR_NOCK_NO_MATCH' ? Object.assign(new Error(message), { code }) : cause };
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') return new ConnectError(message, { ...options, code: 'ERR_DNS' });
  return NO_CONNECTION.includes(code) ? new ConnectError(message, options) : new NetworkError(message, options);
}
