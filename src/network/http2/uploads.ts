import { NO_BYTES } from '../../message/collector.js';
import { Queue } from '../../support/queue.js';
import { Violation } from './errors.js';
import { DEFAULT_WINDOW, FRAME_BYTES, MAX_WINDOW } from './frames.js';
import type { Stream } from './stream.js';
import type { FrameWriter } from './writer.js';

/** Flow control for what we send (RFC 9113 section 6.9). Streams take turns, a frame each. */
export class Uploads {
  bytesSent = 0;
  #window = DEFAULT_WINDOW;
  #initialWindow = DEFAULT_WINDOW;
  readonly #ready = new Queue<Stream>();

  get canSend(): boolean {
    return this.#ready.size > 0 && this.#window > 0;
  }

  open(stream: Stream): void {
    stream.sendWindow = this.#initialWindow;
    stream.sentBefore = this.bytesSent;
  }

  /** The stream's last bytes must have been sent. */
  add(stream: Stream, bytes: Buffer): void {
    stream.unsent = bytes;
    this.#review(stream);
  }

  drop(stream: Stream): void {
    if (stream.unsent.length > 0) this.add(stream, NO_BYTES);
  }

  setInitialWindow(size: number, streams: readonly Stream[]): void {
    if (size > MAX_WINDOW) throw overflow();
    const change = size - this.#initialWindow;
    this.#initialWindow = size;
    for (const stream of streams) this.widen(stream, change);
  }

  widen(stream: Stream, change: number): void {
    stream.sendWindow += change;
    if (stream.sendWindow > MAX_WINDOW) throw overflow();
    this.#review(stream);
  }

  widenConnection(change: number): void {
    this.#window += change;
    if (this.#window > MAX_WINDOW) throw overflow();
  }

  /** Frames about `budget` bytes, or what the windows allow. */
  writeTo(writer: FrameWriter, budget: number): void {
    const stop = this.bytesSent + budget;
    while (this.canSend && this.bytesSent < stop) {
      const stream = this.#ready.first!;
      const { unsent } = stream;
      const size = Math.min(unsent.length, FRAME_BYTES, this.#window, stream.sendWindow);
      const isAll = size === unsent.length;
      stream.hasSentEnd = isAll && stream.endsAfterUnsent;
      writer.data(stream.id, unsent, 0, size, stream.hasSentEnd);
      this.bytesSent += size;
      this.#window -= size;
      stream.sendWindow -= size;
      this.#leave(stream);
      this.add(stream, isAll ? NO_BYTES : unsent.subarray(size));
      if (isAll) stream.onSent();
    }
  }

  #review(stream: Stream): void {
    if (stream.unsent.length > 0 && stream.sendWindow > 0) stream.turn ??= this.#ready.add(stream);
    else this.#leave(stream);
  }

  #leave(stream: Stream): void {
    if (stream.turn) this.#ready.remove(stream.turn);
    stream.turn = undefined;
  }
}

function overflow(): Violation {
  return new Violation('a flow-control window is too large', 'FLOW_CONTROL_ERROR');
}
