import type { ClientHttp2Session, ClientHttp2Stream, IncomingHttpStatusHeader } from 'node:http2';
import { channels } from '../../message/diagnostics.js';
import { NetworkError, ProtocolError } from '../../message/errors.js';
import { HttpHeaders } from '../../message/headers.js';
import { codeOf, type HttpError, InvalidRequestError, messageOf } from '../../support/errors.js';
import { isError } from '../../support/kinds.js';
import type { Link } from '../../support/queue.js';
import { onNextTurn } from '../../support/timers.js';
import type { Carrier, Exchange, Setback } from '../wire/exchange.js';
import { traceHead } from '../wire/trace.js';
import { Watchdog } from '../wire/watchdog.js';
import { errorCode, errorName } from './errors.js';
import { requestHeaders, responseHeaders } from './headers.js';

const CANCEL = errorCode('CANCEL');

/** What a stream needs from its connection. */
export interface StreamOwner {
  readonly id: number;
  readonly session: ClientHttp2Session;
  /** Why the whole connection ended, if it has. */
  failure(when: string): HttpError | undefined;
  onStreamEnd(stream: Http2Stream): void;
}

/** Carries one exchange on one stream. */
export class Http2Stream implements Carrier {
  /** Its place among its connection's streams. */
  link: Link<Http2Stream> | undefined;
  /** Whether any of the response has arrived. */
  answered = false;
  readonly #owner: StreamOwner;
  readonly #watchdog = new Watchdog(() => this.#exchange?.expire());
  /** Let go at the end: Node's stream lives on into the old heap, and would take the whole response with it. */
  #exchange: Exchange | undefined;
  #stream: ClientHttp2Stream | undefined;
  #trailers = HttpHeaders.empty;
  #missingBytes = 0;
  #sawEndStream = false;

  constructor(owner: StreamOwner, exchange: Exchange) {
    this.#owner = owner;
    this.#exchange = exchange;
  }

  get exchange(): Exchange {
    return this.#exchange!;
  }

  get id(): number {
    return this.#stream?.id ?? Infinity;
  }

  writeHead(body: Buffer | undefined): void {
    const { request, framing } = this.exchange;
    const headers = requestHeaders(request, framing);
    let stream: ClientHttp2Stream;
    try {
      stream = this.#stream = this.#owner.session.request(headers, { endStream: !framing.hasBody });
    } catch (error) {
      if (isError(error) && error.name === 'TypeError')
        throw new InvalidRequestError(`HTTP/2 cannot carry this request: ${messageOf(error)}`);
      this.exchange.setback = 'refused';
      throw new NetworkError(`The connection ended before the request was sent (${codeOf(error)})`, { cause: error });
    }
    if (channels.wire.hasSubscribers) {
      const fields = Object.entries(headers).flatMap(([name, value]) => [name, String(value)]);
      traceHead(
        this.#owner.id,
        'sent',
        `${request.method} ${request.target.path} HTTP/2`,
        fields.slice(8),
        request.secrets,
      );
    }
    this.#listen(stream);
    if (body) stream.end(body);
  }

  writeBody(slice: Buffer, onFlushed: () => void): void {
    if (this.#stream!.writable) this.#stream!.write(slice, onFlushed);
  }

  endBody(): void {
    this.#stream!.end();
  }

  whenFlushed(callback: () => void): void {
    const stream = this.#stream!;
    // Not 'finish', which comes while the last bytes may still be waiting for the window.
    // A stream that is still open ends its exchange when it closes.
    if (stream.closed && !stream.rstCode) callback();
  }

  pause(): void {
    if (!this.#sawEndStream) this.#stream!.pause();
  }

  resume(): void {
    this.#stream!.resume();
  }

  keep(buffer: Buffer): Buffer {
    return buffer;
  }

  setDeadline(deadline: number): void {
    this.#watchdog.setDeadline(deadline);
  }

  conclude(whole: boolean): boolean {
    const stream = this.#stream;
    this.#watchdog.stop();
    if (stream && !whole && !stream.destroyed) {
      // `close` first ends the request's body, which would make half an upload look whole.
      if (stream.writableFinished || !this.exchange.framing.hasBody) stream.close(CANCEL);
      stream.destroy(new Error('The exchange was abandoned'));
    }
    this.#owner.onStreamEnd(this);
    this.#exchange = undefined;
    return true;
  }

  /** The server has said that it did not, and will not, act on the request. */
  failUnprocessed(setback: Setback, reason: string): void {
    if (!this.#exchange) return;
    this.exchange.setback = setback;
    this.exchange.fail(new NetworkError(`The server did not take ${this.exchange.request.toString()} (${reason})`));
  }

  failWithConnection(): void {
    const error = this.#owner.failure(this.answered ? 'in the middle of the response' : 'before any response');
    if (error === undefined || !this.#exchange) return;
    if (this.exchange.answered) return this.exchange.onServerStop();
    if (!this.answered) this.exchange.setback = 'stale';
    this.exchange.fail(error);
  }

  #listen(stream: ClientHttp2Stream): void {
    // Node ends the readable side both for END_STREAM and for a reset with NO_ERROR, and only the order tells
    // them apart: a reset has closed the stream first.
    const push = stream.push.bind(stream);
    stream.push = (chunk: Buffer | null) => {
      if (chunk === null && !stream.closed && !stream.destroyed) {
        this.#sawEndStream = true;
        stream.resume();
      }
      return push(chunk);
    };
    stream.on('headers', (head: IncomingHttpStatusHeader) => this.#onInterim(head[':status']!));
    stream.on('response', (head: IncomingHttpStatusHeader, _flags: number, raw?: string[]) =>
      this.#onHead(head[':status']!, raw!),
    );
    stream.on('trailers', (_trailers: unknown, _flags: number, raw?: string[]) => (this.#trailers = this.#read(raw!)));
    stream.on('end', () => this.#onEnd());
    stream.on('close', () => this.#onEnd());
    stream.on('error', ignore);
  }

  #read(raw: string[]): HttpHeaders {
    try {
      return this.#exchange ? responseHeaders(raw, this.#exchange.options.limits) : HttpHeaders.empty;
    } catch (error) {
      this.exchange.fail(error);
      return HttpHeaders.empty;
    }
  }

  #onInterim(status: number): void {
    this.answered = true;
    this.#exchange?.onInterim(status);
  }

  #onHead(status: number, raw: string[]): void {
    const exchange = this.#exchange;
    if (!exchange) return;
    const headers = this.#read(raw);
    if (channels.wire.hasSubscribers)
      traceHead(this.#owner.id, 'received', `HTTP/2 ${status}`, headers.fields, exchange.request.secrets);
    const bodiless = exchange.request.method === 'HEAD' || status === 204 || status === 304;
    const declared = bodiless ? '0' : headers.get('content-length');
    const length = declared === undefined ? undefined : Number(declared);
    this.answered = true;
    this.#missingBytes = length ?? 0;
    exchange.onHead({ status, statusText: '', httpVersion: '2', headers, length });
    this.#stream!.on('data', (chunk: Buffer) => this.#onData(chunk));
  }

  #onData(chunk: Buffer): void {
    this.#missingBytes -= chunk.length;
    this.#exchange?.onBody(chunk, 0, chunk.length);
    if (this.#missingBytes !== 0) this.#exchange?.onActivity();
  }

  #onEnd(): void {
    const exchange = this.#exchange;
    if (!exchange) return;
    const stream = this.#stream!;
    if (this.#sawEndStream && stream.readableEnded && this.#missingBytes <= 0) exchange.onEnd(this.#trailers);
    if (exchange.over || (exchange.answered && !stream.closed)) return;

    const reset = errorName(stream.rstCode ?? 0);
    // Node closes a stream a turn before it writes the last of its body.
    if (exchange.answered && reset === 'NO_ERROR') return void onNextTurn(() => exchange.onServerStop());
    if (!this.answered && reset === 'REFUSED_STREAM') return this.failUnprocessed('refused', reset);
    if (!this.answered && reset === 'HTTP_1_1_REQUIRED') return this.failUnprocessed('http1', reset);
    this.failWithConnection();
    const Failure = reset === 'PROTOCOL_ERROR' && this.#missingBytes <= 0 ? ProtocolError : NetworkError;
    const unfinished = exchange.answered ? 'request' : 'response';
    const message = `The HTTP/2 stream of ${exchange.request.toString()} ended before its ${unfinished} did (${reset})`;
    exchange.fail(new Failure(message, { requestSent: true }));
  }
}

/** A stream's `close` event follows its error, and says all that the error does. */
function ignore(): void {}
