import type { ClientRequest } from 'node:http';
import type { RequestOptions as NodeOptions } from 'node:https';
import type { Socket } from 'node:net';
import { type Duplex, finished, Readable } from 'node:stream';
import { NO_BYTES } from '../../message/collector.js';
import { NetworkError } from '../../message/errors.js';
import type { StreamingResponse } from '../../message/response.js';
import { toBuffer } from '../../message/streams.js';
import type { ResponseParser } from '../../network/http1/parser.js';
import { Cancellation } from '../../support/cancellation.js';
import { type Codes, forLibrary } from '../errors.js';
import { KeptBody } from '../kept-body.js';
import type { Relay } from '../relay.js';
import { clientOptionsFor, originOfRequest, withoutDefaultHost } from './destination.js';
import { bodyParser, formatLegibly, formatResponseHead, parseRequestHead } from './messages.js';
import { SocketLike } from './socket-like.js';

type Done = (error?: Error | null) => void;

const CODES: Codes = { hungUp: 'ECONNRESET', timedOut: () => 'ETIMEDOUT' };
const END_OF_HEAD = '\r\n\r\n';

/** To `node:http`, the socket of one request. It reads that request, relays it, and writes the response back. */
export class RelaySocket extends SocketLike {
  readonly encrypted: true | undefined;
  remoteAddress: string | undefined;
  remotePort: number | undefined;
  readonly #relay: Relay;
  readonly #request: ClientRequest;
  readonly #options: NodeOptions;
  readonly #abort = new Cancellation();
  /** As much of the request's head as has been written, until it is whole. */
  #head: string | undefined = '';
  #parser: ResponseParser | undefined;
  #upload: Readable | undefined;
  #owesContinue = false;
  #uploadIsFull = false;
  /** Lets Node write more of the body. */
  #unblock: Done | undefined;
  /** What we read from: the response's body, or after a 101 the real socket. */
  #source: Readable | undefined;
  #upgraded: (Duplex & Partial<Pick<Socket, 'ref' | 'unref'>>) | undefined;
  #delivered = false;

  constructor(relay: Relay, request: ClientRequest, options: NodeOptions) {
    super();
    this.#relay = relay;
    this.#request = request;
    this.#options = options;
    this.encrypted = request.protocol === 'https:' || undefined;
  }

  ref(): this {
    this.#upgraded?.ref?.();
    return this;
  }

  unref(): this {
    this.#upgraded?.unref?.();
    return this;
  }

  override _read(): void {
    this.#source?.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.noteActivity();
    if (this.#upgraded) {
      this.#upgraded.write(chunk, done);
      return;
    }
    try {
      const rest = this.#head === undefined ? chunk : this.#readHead(chunk);
      this.#readBody(rest, done);
    } catch (error) {
      done(forLibrary(error, CODES));
    }
  }

  override _final(done: Done): void {
    if (this.#upgraded) this.#upgraded.end(done);
    else done();
  }

  override _destroy(error: Error | null, done: Done): void {
    // When Node has seen all of both messages, the end of an upload may still be on its way to the server.
    if (this.#upgraded || !this.#delivered || this.#parser?.done === false) {
      this.#abort.cancel(error ?? new Error('The request was destroyed'));
      this.#source?.destroy();
    } else {
      this.#source?.resume();
    }
    done(error);
  }

  /** Gives whatever follows the head. */
  #readHead(chunk: Buffer): Buffer {
    const text = this.#head + chunk.toString('latin1');
    const end = text.indexOf(END_OF_HEAD);
    this.#head = end < 0 ? text : undefined;
    if (end < 0) return NO_BYTES;
    this.#send(text.slice(0, end)).catch((error: unknown) => this.#fail(error));
    return chunk.subarray(chunk.length - (text.length - end - END_OF_HEAD.length));
  }

  /** Once the server wants no more of a body, the rest is dropped, so that Node can finish. */
  #readBody(chunk: Buffer, done: Done): void {
    const [parser, upload] = [this.#parser, this.#upload];
    if (!parser || !upload || parser.done) return done();
    parser.feed(chunk);
    if (parser.done) upload.push(null);
    if (parser.done || upload.destroyed || !this.#uploadIsFull) done();
    else this.#unblock = done;
  }

  #askForMore(): void {
    const unblock = this.#unblock;
    this.#unblock = undefined;
    this.#uploadIsFull = false;
    unblock?.();
  }

  #openUpload(): KeptBody {
    const read = (): void => {
      if (this.#owesContinue) this.#deliver('HTTP/1.1 100 Continue\r\n\r\n');
      this.#owesContinue = false;
      this.#askForMore();
    };
    this.#upload = new Readable({ read }).once('close', () => this.#askForMore());
    return new KeptBody(this.#upload);
  }

  async #send(head: string): Promise<void> {
    const [request, options] = [this.#request, this.#options];
    const { method, path, headers } = parseRequestHead(head);
    this.#parser = bodyParser(headers, (chunk) => (this.#uploadIsFull = !this.#upload!.push(chunk)));
    this.#owesContinue = headers.get('expect')?.toLowerCase() === '100-continue';
    const relayed = {
      origin: originOfRequest(request, options),
      path,
      method,
      headers: withoutDefaultHost(headers, request, options),
      body: this.#parser && this.#openUpload(),
      upgrade: headers.get('upgrade'),
      options: {
        ...clientOptionsFor(request, options),
        trailers: headers.has('transfer-encoding') ? () => this.#parser!.trailers : undefined,
      },
    };
    const { response, socket } = await this.#relay.send(relayed, this.#abort);
    this.#source = socket ?? response.body;
    if (this.destroyed) {
      this.#source.destroy();
      return;
    }
    this.#owesContinue = false;
    this.remoteAddress = response.facts.peer?.address;
    this.remotePort = response.facts.peer?.port;
    if (socket) this.#bridge(response, socket);
    else this.#respond(response);
  }

  #respond(response: StreamingResponse): void {
    const { text, length } = formatResponseHead(response);
    let received = 0;
    const onData = (piece: Buffer | string): void => {
      const chunk = toBuffer(piece);
      received += chunk.length;
      this.#delivered = received === length;
      if (length === undefined) this.#deliverChunk(chunk);
      else if (received <= length) this.#deliver(chunk);
      else this.#fail(wrongSize(length));
    };
    const onEnd = (): void => {
      this.#delivered = true;
      if (length === undefined) this.#deliver(`0\r\n${formatLegibly(response.trailers)}`);
      else if (received < length) this.#fail(wrongSize(length));
    };
    this.#delivered = length === 0;
    response.body.on('data', onData).on('end', onEnd);
    finished(response.body, (error) => error && this.#fail(error));
    this.#deliver(text);
  }

  #bridge(response: StreamingResponse, socket: Duplex): void {
    this.#upgraded = socket;
    this.allowHalfOpen = false;
    this.#deliver(formatResponseHead(response).text);
    socket.on('data', (chunk: Buffer) => this.#deliver(chunk));
    finished(socket, { writable: false }, (error) => (error ? this.destroy(error) : this.push(null)));
  }

  #deliverChunk(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#deliver(`${chunk.length.toString(16)}\r\n`);
    this.#deliver(chunk);
    this.#deliver('\r\n');
  }

  #deliver(bytes: Buffer | string): void {
    if (this.destroyed) return;
    this.noteActivity();
    if (!this.push(typeof bytes === 'string' ? Buffer.from(bytes, 'latin1') : bytes)) this.#source?.pause();
  }

  #fail(error: unknown): void {
    this.destroy(forLibrary(error, CODES));
  }
}

/** Only a transport or an interceptor can make such a response. */
function wrongSize(length: number): NetworkError {
  return new NetworkError(`The response's body is not the ${length} bytes that its Content-Length says`, {
    requestSent: true,
  });
}
