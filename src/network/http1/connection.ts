import { performance } from 'node:perf_hooks';
import { channels } from '../../message/diagnostics.js';
import { HttpHeaders, tokenList } from '../../message/headers.js';
import type { HttpRequest } from '../../message/request.js';
import type { Route } from '../../message/route.js';
import { type Channel, Connection } from '../wire/connection.js';
import type { Carrier, Exchange, WireHead } from '../wire/exchange.js';
import { Inflow } from '../wire/inflow.js';
import { flushSoon, type Sender } from '../wire/outbox.js';
import { Watchdog } from '../wire/watchdog.js';
import { outliveWriteErrors } from '../wire/write-errors.js';
import { ResponseParser, type ResponseSink } from './parser.js';
import { formatFields, formatRequestHead } from './request-head.js';
import { malformed } from './syntax.js';
import { traceRequest, traceResponse } from './trace.js';

/** With fewer exchanges than this under way in the thread, a request is written at once. */
const BUSY = 8;
let exchangesUnderWay = 0;

/** Carries one exchange at a time. While it carries none, it does not keep the process alive. */
export class Http1Connection extends Connection implements Carrier, ResponseSink, Sender {
  bytesSent = 0;
  bytesReceived = 0;
  readonly #socket: Channel['socket'];
  readonly #inflow: Inflow;
  readonly #forwarded: boolean;
  readonly #watchdog = new Watchdog(() => this.#exchange?.expire());
  #exchange: Exchange | undefined;
  #parser: ResponseParser | undefined;
  /** A whole request that has yet to be written. */
  #held: string | Buffer | undefined;
  #answered = false;
  #retired = false;
  #paused = false;
  #hasUploaded = false;
  /** After a 101 that a call asked for, the socket is no longer read. Once the request is sent, it is given away. */
  #upgrade: 'switched' | 'handed over' | undefined;

  constructor(channel: Channel, route: Route) {
    super(channel, route, '1.1');
    this.#socket = channel.socket;
    this.#forwarded = channel.forwarded === true;
    this.#inflow = channel.inflow ?? new Inflow();
    this.#inflow.start(this.#socket, (buffer, length) => this.#onData(buffer, length));
    this.#socket.on('end', () => this.#onEnd());
    this.#socket.on('error', (error) => this.#onLost(error));
    this.#socket.on('close', () => this.#onLost());
    this.#socket.unref?.();
  }

  get capacity(): number {
    return this.#retired || !this.#socket.writable ? 0 : 1;
  }

  protected get exchanges(): Exchange[] {
    return this.#exchange ? [this.#exchange] : [];
  }

  send(exchange: Exchange): void {
    exchangesUnderWay++;
    this.#exchange = exchange;
    this.#parser = new ResponseParser(exchange.request.method, exchange.options, this, this.#forwarded);
    this.#answered = false;
    this.#socket.ref?.();
    exchange.start(this);
  }

  close(): void {
    this.#onLost();
  }

  override closeGracefully(patience: number): Promise<void> {
    return this.#upgrade === 'handed over' ? Promise.resolve() : super.closeGracefully(patience);
  }

  writeHead(body: Buffer | undefined): void {
    const { request, framing, options } = this.#exchange!;
    if (this.capacity === 0) throw this.lostUnsent();
    const head = formatRequestHead(request, {
      requestTarget: this.#forwarded ? request.target.publicHref : request.target.path,
      framing,
      keepAlive: options.keepAlive !== false,
      extraFields: this.channel.proxyFields,
    });
    if (channels.wire.hasSubscribers) traceRequest(this.id, head, request.secrets);
    if (framing.hasBody && body === undefined) return this.#writeText(head);
    this.#held = body === undefined ? head : joined(head, body);
    if (exchangesUnderWay < BUSY) this.flush();
    else flushSoon(this, performance.now());
  }

  flush(): void {
    const message = this.#held;
    if (message === undefined) return;
    this.#held = undefined;
    this.bytesSent += message.length;
    this.#socket.write(message, 'latin1');
    this.#exchange?.onActivity();
  }

  writeBody(slice: Buffer, onFlushed: () => void): void {
    if (!this.#hasUploaded) outliveWriteErrors(this.#socket);
    this.#hasUploaded = true;
    const chunked = this.#exchange!.framing.length === undefined;
    this.#socket.cork();
    if (chunked) this.#writeText(`${slice.length.toString(16)}\r\n`);
    this.bytesSent += slice.length;
    this.#socket.write(slice, onFlushed);
    if (chunked) this.#writeText('\r\n');
    this.#socket.uncork();
  }

  endBody(trailers = HttpHeaders.empty): void {
    if (this.#exchange!.framing.length === undefined) this.#writeText(`0\r\n${formatFields(trailers)}`);
  }

  whenFlushed(callback: () => void): void {
    if (this.#socket.writableLength === 0) callback();
    else this.#socket.write('', (error) => error || callback());
  }

  pause(): void {
    this.#paused = true;
    this.#socket.pause();
  }

  resume(): void {
    this.#paused = false;
    this.#socket.resume();
  }

  keep(buffer: Buffer, start: number, end: number): Buffer {
    return this.#inflow.keep(buffer, start, end);
  }

  setDeadline(deadline: number): void {
    this.#watchdog.setDeadline(deadline);
  }

  conclude(whole: boolean): boolean {
    const { request, options } = this.#exchange!;
    const askedToClose = options.keepAlive === false || tokenList(request.headers.get('connection')).includes('close');
    const reusable = whole && !askedToClose && !this.#retired && this.#parser!.reusable;
    exchangesUnderWay--;
    this.#exchange = this.#parser = this.#held = undefined;
    if (whole && this.#upgrade === 'switched') return this.#handOver(request);
    if (!reusable) {
      this.close();
      return false;
    }
    // An idle connection goes on reading, to see a close or stray bytes.
    if (this.#paused) this.resume();
    this.#watchdog.setDeadline(Infinity);
    this.#socket.unref?.();
    return true;
  }

  onInterim(head: WireHead): void {
    this.#trace(head);
    this.#exchange?.onInterim(head.status);
  }

  onHead(head: WireHead): void {
    this.#trace(head);
    if (head.status === 101 && !this.#exchange?.request.headers.has('upgrade')) {
      throw malformed('the server switched protocols unasked');
    }
    if (head.status === 101 && this.#exchange?.request.call.onSwitch) this.#upgrade = 'switched';
    this.#exchange?.onHead(head);
  }

  onBody(buffer: Buffer, start: number, end: number): void {
    this.#exchange?.onBody(buffer, start, end);
  }

  #trace(head: WireHead): void {
    if (channels.wire.hasSubscribers && this.#exchange) traceResponse(this.id, head, this.#exchange.request.secrets);
  }

  #writeText(text: string): void {
    this.bytesSent += text.length;
    this.#socket.write(text, 'latin1');
  }

  #onData(buffer: Buffer, length: number): void {
    const exchange = this.#exchange;
    const parser = this.#parser;
    this.bytesReceived += length;
    // Bytes that nobody asked for would be read as the next response.
    if (exchange === undefined || parser === undefined || this.#held !== undefined) return this.close();
    this.#answered = true;
    try {
      const used = parser.feed(buffer, length);
      if (used < length) this.#retired = true;
      if (this.#upgrade) this.#inflow.stop(this.#socket, buffer.subarray(used, length));
    } catch (error) {
      return exchange.fail(error);
    }
    if (parser.done) exchange.onEnd(parser.trailers);
    else exchange.onActivity();
  }

  #handOver({ call }: HttpRequest): false {
    this.#upgrade = 'handed over';
    this.#retired = true;
    this.#watchdog.stop();
    call.onSwitch!(this.#socket);
    return false;
  }

  #onEnd(): void {
    this.#retired = true;
    try {
      if (this.#parser?.feedEnd()) this.#exchange?.onEnd(this.#parser.trailers);
    } catch (error) {
      this.#exchange?.fail(error);
    }
    this.#onLost();
  }

  #onLost(cause?: Error): void {
    if (this.#upgrade === 'handed over') return;
    this.#retired = true;
    this.#watchdog.stop();
    this.#socket.destroy();
    const exchange = this.#exchange;
    if (exchange && this.#held !== undefined) {
      exchange.failUnsent(this.lostUnsent());
    } else if (exchange?.answered) {
      exchange.onServerStop();
    } else if (exchange && !exchange.over) {
      if (!this.#answered) exchange.setback = 'stale';
      exchange.fail(this.lost(this.#answered ? 'in the middle of the response' : 'before any response', cause));
    }
    this.changed();
  }
}

function joined(head: string, body: Buffer): Buffer {
  const message = Buffer.allocUnsafe(head.length + body.length);
  message.write(head, 'latin1');
  message.set(body, head.length);
  return message;
}
