import { exactCopy } from '../wire/inflow.js';

/** Below this a chunk has a buffer of its own, so that keeping it keeps nothing else. */
export const SMALL_CHUNK_BYTES = 8 * 1024;
const SLAB_BYTES = 128 * 1024;

/** Copies one body's chunks out of the read buffer. Large ones share an allocation, but only with each other. */
export class ChunkStore {
  #slab: Buffer | undefined;
  #used = 0;

  keep(buffer: Buffer, start: number, end: number): Buffer {
    const length = end - start;
    if (length < SMALL_CHUNK_BYTES) return exactCopy(buffer, start, end);
    if (this.#slab === undefined || this.#used + length > this.#slab.length) {
      this.#slab = Buffer.alloc(this.#slab ? Math.max(SLAB_BYTES, length) : length);
      this.#used = 0;
    }
    const at = this.#used;
    this.#used += buffer.copy(this.#slab, at, start, end);
    return this.#slab.subarray(at, this.#used);
  }
}
