import { Readable } from 'node:stream';
import { notReplayable, type RequestBody } from '../message/body.js';
import { type BodySource, streamOf } from '../message/streams.js';

export const KEPT_BYTES = 4 * 1024 * 1024;

/** A stream whose start is kept, so that a challenge or a retry can send it again. It is read only on demand. */
export class KeptBody implements RequestBody {
  readonly length = undefined;
  readonly contentType = undefined;
  readonly bytes = undefined;
  /** Until an attempt has read past `KEPT_BYTES`. */
  replayable = true;
  readonly #source: Readable;
  readonly #pieces: AsyncIterator<Buffer>;
  readonly #kept: Buffer[] = [];
  /** It may outlive the attempt that began it, so its chunk goes to `#kept`. */
  #pull: Promise<void> | undefined;
  #ended = false;

  constructor(source: BodySource) {
    this.#source = streamOf(source);
    this.#pieces = this.#source[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
  }

  open(): Readable {
    if (!this.replayable) throw notReplayable('The body has already been read');
    let index = 0;
    let bytes = 0;

    const next = async (attempt: Readable): Promise<void> => {
      while (index === this.#kept.length && !this.#ended && !attempt.destroyed) await this.#pullOnce();
      if (attempt.destroyed) return;
      const chunk = this.#kept[index++];
      bytes += chunk?.length ?? 0;
      if (bytes > KEPT_BYTES) {
        this.replayable = false;
        this.#kept.splice(0, index);
        index = 0;
      }
      attempt.push(chunk ?? null);
    };

    return new Readable({
      read() {
        next(this).catch((error: Error) => this.destroy(error));
      },
    }).on('error', () => {});
  }

  discard(): void {
    this.#source.destroy();
  }

  #pullOnce(): Promise<void> {
    this.#pull ??= this.#pieces.next().then((piece) => {
      this.#pull = undefined;
      if (piece.done) this.#ended = true;
      // Its writer may use the same memory for the next one.
      else this.#kept.push(Buffer.from(piece.value));
    });
    return this.#pull;
  }
}
