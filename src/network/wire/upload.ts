import type { Readable } from 'node:stream';
import type { RequestBody } from '../../message/body.js';
import { HttpError, InvalidRequestError, messageOf } from '../../support/errors.js';
import { wrongLength } from './request-framing.js';

/** Small enough that a slow link still shows progress within the write timeout. */
export const SLICE_BYTES = 64 * 1024;
/** A fast peer takes every write at once; without a pause, an early response would never be read. */
const WRITES_PER_TURN = 16;

/** Reads a request's body and writes it, one slice at a time, until it ends or is stopped. */
export class Upload {
  readonly #source: Readable;
  readonly #length: number | undefined;
  readonly #write: (slice: Buffer) => Promise<void>;
  #writes = 0;
  #stopped = false;

  constructor(body: RequestBody, length: number | undefined, write: (slice: Buffer) => Promise<void>) {
    this.#source = body.open();
    this.#length = length;
    this.#write = write;
  }

  async run(): Promise<void> {
    const length = this.#length;
    let read = 0;
    let last: Buffer | undefined;
    for await (const chunk of this.#source as AsyncIterable<Buffer>) {
      read += chunk.length;
      if (length !== undefined && read > length) throw wrongLength(length, 'more', true);
      // The final bytes wait for the source's end, so that a body that is too long never arrives looking whole.
      if (read === length) last = chunk;
      else await this.#send(chunk);
    }
    if (length !== undefined && read < length) throw wrongLength(length, read, true);
    if (last) await this.#send(last);
  }

  stop(): void {
    this.#stopped = true;
    this.#source.destroy();
  }

  async #send(chunk: Buffer): Promise<void> {
    for (let start = 0; start < chunk.length && !this.#stopped; start += SLICE_BYTES) {
      await this.#write(chunk.subarray(start, start + SLICE_BYTES));
      if (++this.#writes % WRITES_PER_TURN === 0) await new Promise(setImmediate);
    }
  }
}

/** A failure of the body's own source, which no retry would mend. */
export function uploadFailed(cause: unknown): HttpError {
  if (cause instanceof InvalidRequestError) return cause;
  const options = { code: 'ERR_BODY_SOURCE', cause, requestSent: true };
  return new HttpError(`The request's body could not be read: ${messageOf(cause)}`, options);
}
