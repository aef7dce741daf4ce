import { BoundedMap } from '../support/bounded-map.js';

const CAPACITY = 4096;

/** The URLs that have been invalidated. Until the store has confirmed that, a URL's entries are not believed. */
export class Invalidations {
  /** Counts them. */
  epoch = 0;
  /** The latest one of each URL. */
  readonly #recent = new BoundedMap<string, number>(CAPACITY);
  readonly #unconfirmed = new Set<string>();
  /** Set once too many have failed to be remembered. Only these URLs are believed from then on. */
  #trusted: BoundedMap<string, true> | undefined;

  begin(url: string): void {
    this.#recent.set(url, ++this.epoch);
    if (this.#unconfirmed.add(url).size <= CAPACITY) return;
    this.#unconfirmed.clear();
    this.#trusted = new BoundedMap(CAPACITY * 16);
  }

  /** The store has removed the URL's record, as it was asked to at `epoch`. */
  confirm(url: string, epoch: number): void {
    if (this.cameAfter(url, epoch)) return;
    this.#unconfirmed.delete(url);
    this.#trusted?.set(url, true);
  }

  doubts(url: string): boolean {
    return this.#unconfirmed.has(url) || this.#trusted?.has(url) === false;
  }

  cameAfter(url: string, epoch: number): boolean {
    return (this.#recent.get(url) ?? 0) > epoch;
  }
}
