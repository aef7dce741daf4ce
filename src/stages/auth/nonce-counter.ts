import { BoundedMap } from '../../support/bounded-map.js';

/** Hands out Digest's `nc`. All the sessions of a client share one, since a server may give them the same nonce. */
export class NonceCounter {
  readonly #counts = new BoundedMap<string, number>(4096);
  /** Takes over the counting when another thread does it. */
  delegate: ((key: string) => Promise<number>) | undefined;

  next(key: string): number | Promise<number> {
    if (this.delegate) return this.delegate(key);
    const counted = this.#counts.get(key) ?? 0;
    // Set anew, so that a nonce in use is the last to be forgotten.
    this.#counts.delete(key);
    this.#counts.set(key, counted + 1);
    return counted + 1;
  }
}
