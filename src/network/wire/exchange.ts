import { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { Readable } from 'node:stream';
import { bodyTooLarge, Collector } from '../../message/collector.js';
import { TimeoutError } from '../../message/errors.js';
import type { HttpHeaders } from '../../message/headers.js';
import type { HttpRequest } from '../../message/request.js';
import { type AnyResponse, HttpResponse, type HttpVersion, StreamingResponse } from '../../message/response.js';
import { MAX_INTERIM_RESPONSES, tooManyInterimResponses } from './limits.js';
import type { ExchangeOptions, ProgressListener } from './options.js';
import type { ExchangeRecord, RecordedConnection } from './record.js';
import type { RequestFraming } from './request-framing.js';
import { SLICE_BYTES, Upload, uploadFailed } from './upload.js';

/** Many servers never send 100 Continue (RFC 9110 section 10.1.1). */
const CONTINUE_WAIT = 1000;

export interface WireHead {
  readonly status: number;
  readonly statusText: string;
  readonly httpVersion: HttpVersion;
  readonly headers: HttpHeaders;
  /** The body's length, if it is known. */
  readonly length: number | undefined;
}

/** The protocol's side of an exchange: an HTTP/1.1 connection, or an HTTP/2 stream. */
export interface Carrier {
  /** Writes the head, and with it the whole body if that is given. */
  writeHead(body: Buffer | undefined): void;
  writeBody(slice: Buffer, onFlushed: () => void): void;
  endBody(): void;
  pause(): void;
  resume(): void;
  /** Turns received bytes into bytes that the caller may keep. */
  keep(buffer: Buffer, start: number, end: number): Buffer;
  /** Calls `expire` on the exchange at this time, unless it is moved. */
  setDeadline(deadline: number): void;
  /** The exchange is over; it was `whole` if both messages were. Says whether the connection can go on. */
  conclude(whole: boolean): boolean;
}

/**
 * Why a failed exchange may deserve another connection. `stale`: a reused connection died before any answer.
 * In the others the server provably did nothing: it `refused` the request, took others and `displaced` this
 * one, or wants it over `http1`.
 */
export type Setback = 'stale' | 'refused' | 'displaced' | 'http1';

export interface ExchangeInit {
  readonly request: HttpRequest;
  readonly framing: RequestFraming;
  readonly options: ExchangeOptions;
  readonly record: ExchangeRecord;
  readonly connection: RecordedConnection;
  /** Called exactly once, when the connection is no longer needed. */
  readonly onEnd: (reusable: boolean, response: AnyResponse | undefined) => void;
}

type UploadState = 'awaiting continue' | 'reading' | 'writing' | 'sent' | 'stopped';

/** One request and its response on one connection: all that does not depend on the version of HTTP. */
export class Exchange {
  readonly request: HttpRequest;
  readonly framing: RequestFraming;
  readonly options: ExchangeOptions;
  readonly response: Promise<AnyResponse>;
  setback: Setback | undefined;
  /** Since when a streamed body has been waiting for its reader. */
  unreadSince: number | undefined;

  readonly #init: ExchangeInit;
  readonly #record: ExchangeRecord;
  /** Socket events run in the context of whoever opened the socket; the caller's code must not. */
  readonly #callerScope: AsyncResource | undefined;
  #resolve!: (response: AnyResponse) => void;
  #reject!: (error: unknown) => void;
  #carrier!: Carrier;
  #uploadState: UploadState = 'sent';
  #upload: Upload | undefined;
  #continueTimer: NodeJS.Timeout | undefined;
  #interims = 0;
  #head: WireHead | undefined;
  #collector: Collector | undefined;
  #streaming: StreamingResponse | undefined;
  #received = 0;
  #paused = false;
  #over = false;

  constructor(init: ExchangeInit) {
    const { framing, options } = init;
    this.#init = init;
    this.#record = init.record;
    this.request = init.request;
    this.framing = framing;
    this.options = options;
    this.response = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    const callsBack = framing.expectsContinue || options.onUploadProgress || options.onDownloadProgress;
    this.#callerScope = callsBack ? new AsyncResource('hawser.exchange') : undefined;
  }

  get over(): boolean {
    return this.#over;
  }

  start(carrier: Carrier): void {
    const { call, body } = this.request;
    const { hasBody, length, expectsContinue } = this.framing;
    this.#carrier = carrier;
    call.hold();
    call.onCancel(this.fail);
    const inline =
      hasBody && !expectsContinue && length !== undefined && length <= SLICE_BYTES ? body?.bytes : undefined;
    try {
      carrier.writeHead(inline);
    } catch (error) {
      return this.fail(error);
    }
    call.requestSent = true;
    if (!hasBody || inline) {
      this.#record.sentAt = this.#record.startedAt;
      carrier.setDeadline(this.#record.startedAt + this.options.timeout.read);
      if (inline) this.#report(this.options.onUploadProgress, inline.length, length);
    } else if (expectsContinue) {
      this.#uploadState = 'awaiting continue';
      this.#continueTimer = setTimeout(() => this.#continue(), CONTINUE_WAIT);
    } else {
      void this.#sendBody();
    }
  }

  onInterim(status: number): void {
    if (++this.#interims > MAX_INTERIM_RESPONSES) return this.fail(tooManyInterimResponses());
    if (status === 100) this.#continue();
    this.#touch();
  }

  onHead(head: WireHead): void {
    if (this.#over) return;
    this.#head = head;
    this.#record.headAt = performance.now();
    // A 2xx may be an echo that needs the rest of the body; anything else has made up its mind.
    if (head.status >= 300) this.#stopUpload();
    else this.#continue();
    if (this.request.call.streaming) this.#openStream(head);
    else if (this.#exceedsLimit(head.length ?? 0)) return this.fail(bodyTooLarge(this.options.limits.bodyBytes));
    else this.#collector = new Collector(head.length);
    this.#touch(this.#record.headAt);
  }

  onBody(buffer: Buffer, start: number, end: number): void {
    if (this.#over) return;
    this.#received += end - start;
    if (this.#collector) {
      if (this.#exceedsLimit(this.#received)) return this.fail(bodyTooLarge(this.options.limits.bodyBytes));
      this.#collector.append(buffer, start, end);
    } else if (!this.#streaming!.body.push(this.#carrier.keep(buffer, start, end))) {
      this.#pause();
    }
    this.#report(this.options.onDownloadProgress, this.#received, this.#head!.length);
  }

  /** Bytes arrived, and more are due. */
  onActivity(): void {
    this.#touch();
  }

  onEnd(trailers: HttpHeaders): void {
    if (this.#over) return;
    this.#record.trailers = trailers;
    if (this.#streaming) {
      this.#finish(this.#uploadState === 'sent', this.#streaming);
      this.#streaming.body.push(null);
    } else {
      const { status, statusText, httpVersion, headers } = this.#head!;
      const [request, facts, body] = [this.request, this.#record, this.#collector!.bytes()];
      const response = new HttpResponse({ status, statusText, httpVersion, headers, request, facts, body });
      this.#finish(this.#uploadState === 'sent', response);
      this.#resolve(response);
    }
  }

  readonly fail = (error: unknown): void => {
    if (this.#over) return;
    this.#finish(false, undefined);
    if (this.#streaming) this.#streaming.body.destroy(error as Error);
    else this.#reject(error);
  };

  expire(): void {
    const phase = this.#uploadState === 'writing' ? 'write' : 'read';
    const silence = `${phase === 'write' ? 'took' : 'sent'} nothing for ${this.options.timeout[phase]} ms`;
    const message = `${this.request.toString()} timed out: the server ${silence} (timeout.${phase})`;
    this.fail(new TimeoutError(message, { phase, requestSent: true }));
  }

  #finish(whole: boolean, response: AnyResponse | undefined): void {
    const { call } = this.request;
    this.#over = true;
    this.#stopUpload();
    this.#record.endedAt = performance.now();
    this.#record.count(this.#init.connection);
    call.offCancel(this.fail);
    this.#init.onEnd(this.#carrier.conclude(whole), response);
    call.release();
  }

  /** Restarts the inactivity timeout. Waiting for our own reader or source is not the server's fault. */
  #touch(now?: number): void {
    if (this.#over) return;
    const { read, write } = this.options.timeout;
    const state = this.#uploadState;
    const waitingForUs = this.#paused || state === 'reading' || state === 'awaiting continue';
    this.#carrier.setDeadline(
      waitingForUs ? Infinity : (now ?? performance.now()) + (state === 'writing' ? write : read),
    );
  }

  /** The limit is on decoded bytes, and compression can add a little to a body that does not shrink. */
  #exceedsLimit(bytes: number): boolean {
    const limit = this.options.limits.bodyBytes;
    return bytes > limit && (!this.#head!.headers.has('content-encoding') || bytes > limit * 1.01 + 1024);
  }

  #report(listener: ProgressListener | undefined, transferred: number, total: number | undefined): void {
    if (listener === undefined) return;
    try {
      this.#callerScope!.runInAsyncScope(listener, undefined, { transferred, total });
    } catch (error) {
      this.fail(error);
    }
  }

  #continue(): void {
    if (this.#uploadState !== 'awaiting continue') return;
    clearTimeout(this.#continueTimer);
    void this.#callerScope!.runInAsyncScope(() => this.#sendBody());
  }

  async #sendBody(): Promise<void> {
    let sent = 0;
    const write = async (slice: Buffer): Promise<void> => {
      this.#setUploadState('writing');
      await new Promise<void>((resolve) => {
        this.#carrier.writeBody(slice, resolve);
        // The response can overtake the callback for the last slice.
        if ((sent += slice.length) === this.framing.length) this.#endBody();
      });
      this.#setUploadState('reading');
      if (this.#uploadState !== 'stopped') this.#report(this.options.onUploadProgress, sent, this.framing.length);
    };
    try {
      this.#setUploadState('reading');
      this.#upload = new Upload(this.request.body!, this.framing.length, write);
      await this.#upload.run();
      this.#endBody();
    } catch (error) {
      if (this.#uploading) this.fail(uploadFailed(error));
    }
  }

  get #uploading(): boolean {
    return this.#uploadState !== 'sent' && this.#uploadState !== 'stopped';
  }

  #endBody(): void {
    if (!this.#uploading) return;
    this.#carrier.endBody();
    this.#record.sentAt = performance.now();
    this.#setUploadState('sent');
  }

  #setUploadState(state: UploadState): void {
    if (this.#upload !== undefined && !this.#uploading) return;
    this.#uploadState = state;
    this.#touch();
  }

  #stopUpload(): void {
    if (!this.#uploading) return;
    this.#uploadState = 'stopped';
    clearTimeout(this.#continueTimer);
    this.#upload?.stop();
  }

  #openStream({ status, statusText, httpVersion, headers }: WireHead): void {
    const body = new Readable({
      highWaterMark: SLICE_BYTES,
      read: () => this.#resume(),
      destroy: (error, callback) => {
        if (!this.#over) this.#finish(false, undefined);
        callback(error);
      },
    });
    const [request, facts] = [this.request, this.#record];
    this.unreadSince = facts.headAt;
    facts.count(this.#init.connection);
    this.#streaming = new StreamingResponse({ status, statusText, httpVersion, headers, request, facts, body });
    this.#resolve(this.#streaming);
  }

  #pause(): void {
    if (this.#paused || this.#over) return;
    this.#paused = true;
    this.unreadSince ??= performance.now();
    this.#carrier.pause();
    this.#touch();
  }

  #resume(): void {
    this.unreadSince = undefined;
    if (!this.#paused || this.#over) return;
    this.#paused = false;
    this.#carrier.resume();
    this.#touch();
  }
}
