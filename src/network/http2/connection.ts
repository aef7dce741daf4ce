import type { ClientHttp2Session, Settings } from 'node:http2';
import { ProtocolError } from '../../message/errors.js';
import type { Route } from '../../message/route.js';
import type { Cancellation } from '../../support/cancellation.js';
import { codeOf, type HttpError } from '../../support/errors.js';
import { Queue } from '../../support/queue.js';
import { clearTimeout, onNextTurn, setTimeout } from '../../support/timers.js';
import { type Channel, Connection } from '../wire/connection.js';
import type { Exchange } from '../wire/exchange.js';
import type { Limits } from '../wire/options.js';
import { errorName } from './errors.js';
import { Liveness } from './liveness.js';
import { ResetWatch } from './reset-watch.js';
import { Http2Stream, type StreamOwner } from './stream.js';

// The protocol's 64 KiB windows hold a download to 64 KiB for each round trip.
const STREAM_WINDOW = 4 * 1024 * 1024;
const CONNECTION_WINDOW = 32 * 1024 * 1024;
/** Stream ids are odd and have 31 bits. */
const MAX_REQUESTS = 2 ** 30 - 2 ** 16;

/** Carries as many exchanges as the peer allows. While it carries none, it does not keep the process alive. */
export class Http2Connection extends Connection implements StreamOwner {
  readonly session: ClientHttp2Session;
  readonly #streams = new Queue<Http2Stream>();
  readonly #liveness: Liveness;
  readonly #resetWatch: ResetWatch;
  #peerLimit = 0;
  #retired = false;
  #ended = false;
  #cause: unknown;

  /** Waits for the peer's settings, which say how many streams it takes. */
  static async open(
    channel: Channel,
    route: Route,
    limits: Limits,
    cancellation: Cancellation,
  ): Promise<Http2Connection> {
    const connection = new Http2Connection(channel, route, limits);
    const { session } = connection;
    const settled = new Promise((resolve) => session.once('remoteSettings', resolve).once('close', resolve));
    try {
      await cancellation.race(Promise.race([settled, connection.closed]));
      if (session.destroyed || connection.#ended) throw connection.#handshakeFailure();
    } catch (error) {
      connection.close();
      throw error;
    }
    if (!connection.busy) session.unref();
    return connection;
  }

  private constructor(channel: Channel, route: Route, limits: Limits) {
    super(channel, route, '2');
    const session = process.getBuiltinModule('node:http2').connect(route.target.origin, {
      createConnection: () => channel.socket,
      // Node's own limits stand above ours, so that a response that breaks ours gets an error that names them.
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize: 2 ** 24 - 1 },
      maxHeaderListPairs: Math.min(Math.max(limits.headerCount, 2000) * 4, 2 ** 20),
      maxSendHeaderBlockLength: 2 ** 24,
      maxSessionMemory: 1024,
    });
    this.session = session;
    this.#liveness = new Liveness(session, this, () => this.#end(new Error('no answer to a PING')));
    this.#resetWatch = new ResetWatch(channel.socket, this, () => this.#end(new Error('reset by the peer')));
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(CONNECTION_WINDOW));
    session.on('remoteSettings', ({ maxConcurrentStreams = Infinity }: Settings) => {
      this.#peerLimit = maxConcurrentStreams;
      this.changed();
    });
    session.on('goaway', (code: number, lastStreamId: number) => this.#onGoaway(code, lastStreamId));
    session.on('error', (error: Error) => this.#end(error));
    session.on('close', () => this.#end());
    channel.socket.prependListener('error', (error) => (this.#cause ??= error));
  }

  get capacity(): number {
    const spent = this.#retired || this.session.closed || this.session.destroyed || this.requests >= MAX_REQUESTS;
    return spent ? 0 : this.#peerLimit;
  }

  get busy(): boolean {
    return this.#streams.size > 0;
  }

  get bytesSent(): number {
    return this.channel.socket.bytesWritten ?? 0;
  }

  get bytesReceived(): number {
    return this.channel.socket.bytesRead ?? 0;
  }

  protected get exchanges(): Exchange[] {
    return [...this.#streams].map((stream) => stream.exchange);
  }

  send(exchange: Exchange): void {
    const stream = new Http2Stream(this, exchange);
    if (!this.busy && !this.#ended) {
      this.session.ref();
      this.#liveness.watch();
      this.#resetWatch.watch();
    }
    stream.link = this.#streams.add(stream);
    exchange.start(stream);
  }

  close(): void {
    this.#end();
  }

  override async closeGracefully(patience: number): Promise<void> {
    const timer = setTimeout(() => this.close(), patience);
    this.session.close();
    await this.closed;
    clearTimeout(timer);
  }

  failure(when: string): HttpError | undefined {
    const gone = this.#ended || this.session.destroyed || this.channel.socket.destroyed;
    return gone ? this.lost(when, this.#cause) : undefined;
  }

  onStreamEnd(stream: Http2Stream): void {
    this.#streams.remove(stream.link!);
    if (!this.busy) this.session.unref();
    // A stream that was given up with no answer is the first sign of a dead connection.
    if (!stream.answered && !stream.exchange.setback && this.capacity > 0)
      this.#liveness.ping(stream.exchange.options.timeout.read);
  }

  /** RFC 9113 section 6.8: streams up to `lastStreamId` go on; the server never acts on the others. */
  #onGoaway(code: number, lastStreamId: number): void {
    const reason = errorName(code);
    this.#retired = true;
    if (code !== 0) this.#cause ??= new Error(`GOAWAY with ${reason}`);
    const setback = reason === 'HTTP_1_1_REQUIRED' ? 'http1' : lastStreamId > 0 ? 'displaced' : 'refused';
    for (const stream of [...this.#streams])
      if (stream.id > lastStreamId) stream.failUnprocessed(setback, `GOAWAY with ${reason}`);
    this.changed();
  }

  #end(cause?: Error): void {
    this.#cause ??= cause;
    if (this.#ended) return;
    this.#ended = this.#retired = true;
    this.#liveness.stop();
    this.#resetWatch.stop();
    for (const stream of [...this.#streams]) stream.failWithConnection();
    this.session.destroy();
    // That sends GOAWAY and then waits for the socket, which a dead peer would make it do for ever.
    onNextTurn(() => this.channel.socket.destroy());
    this.changed();
  }

  #handshakeFailure(): HttpError {
    const cause = this.#cause;
    if (codeOf(cause)?.startsWith('ERR_HTTP2_'))
      return new ProtocolError(`${this.route.name} does not speak HTTP/2`, { cause });
    return Object.assign(this.lost('before HTTP/2 was agreed', cause), { requestSent: false });
  }
}
