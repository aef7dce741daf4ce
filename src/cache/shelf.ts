import { randomUUID } from 'node:crypto';
import type { HttpRequest } from '../message/request.js';
import { BoundedMap } from '../support/bounded-map.js';
import type { Entry } from './entry.js';
import { packEntry, packRecord, unpackEntry, unpackRecord } from './format.js';
import { entryKey, EVERYONE, ownerOf, varyOf } from './keys.js';
import type { GuardedStore } from './stores/guarded.js';

/** memcached takes anything over 30 days for a date. */
const LONGEST_TTL = 29 * 86_400_000;
const MAX_VARY_NAMES = 32;

/** What a look-up saw. A later write goes by it. */
export interface Lookup {
  readonly url: string;
  readonly request: HttpRequest;
  readonly entry?: Entry;
  readonly key?: string;
  readonly generation?: string;
  /** The count of invalidations when it began. */
  readonly epoch: number;
}

/** Entries in a store, by URL, identity and `Vary`. Changes to one URL happen in order, and a look-up waits for them. */
export class Shelf {
  readonly #store: GuardedStore;
  readonly #pending = new Map<string, Promise<void>>();
  /** `done` is false until the store has confirmed it, and till then the URL's entries are not believed. */
  readonly #invalidations = new BoundedMap<string, { epoch: number; done: boolean }>(4096);
  #epoch = 0;

  constructor(store: GuardedStore) {
    this.#store = store;
  }

  async find(url: string, request: HttpRequest): Promise<Lookup> {
    const nothing = { url, request, epoch: this.#epoch };
    const pending = this.#pending.get(url);
    if (pending && !(await this.#store.endsInTime(pending))) return nothing;
    const record = this.#isDoubted(url) ? undefined : unpackRecord(await this.#store.get(url));
    if (!record) return nothing;
    const { generation } = record;
    for (const identity of [ownerOf(request), EVERYONE]) {
      const key = entryKey(url, record, identity, request.headers);
      const entry = unpackEntry(await this.#store.get(key));
      if (entry) return { ...nothing, generation, key, entry };
    }
    return { ...nothing, generation };
  }

  /** Replaces what was found. A response that was asked for before an invalidation is not stored after it. */
  put(lookup: Lookup, entry: Entry, isPublic: boolean, ttl: number): void {
    const { url, request } = lookup;
    if ((this.#invalidations.get(url)?.epoch ?? 0) > lookup.epoch) return;
    // Packed now, before the caller can write to the body.
    const value = packEntry(entry);
    this.#change(url, request, async () => {
      if (this.#isDoubted(url) && !(await this.#removeRecord(url))) return;
      const old = unpackRecord(await this.#store.get(url));
      if (lookup.generation !== undefined && lookup.generation !== old?.generation) return;
      const inherited = old && old.vary.length < MAX_VARY_NAMES ? old.vary : [];
      const record = {
        generation: old?.generation ?? randomUUID(),
        vary: [...new Set([...inherited, ...varyOf(entry.headers)])].sort(),
      };
      const key = entryKey(url, record, isPublic ? EVERYONE : ownerOf(request), request.headers);
      if (!(await this.#store.set(key, value, Math.ceil(Math.min(ttl, LONGEST_TTL))))) return;
      if (String(old?.vary) !== String(record.vary) || !old)
        await this.#store.set(url, packRecord(record), LONGEST_TTL);
      if (lookup.key !== undefined && lookup.key !== key) await this.#store.delete(lookup.key);
    });
  }

  /** Removes what was found. */
  remove({ url, request, key }: Lookup): void {
    if (key !== undefined) this.#change(url, request, () => this.#store.delete(key));
  }

  /** Removes all of a URL's entries. */
  invalidate(url: string, request: HttpRequest): void {
    this.#invalidations.set(url, { epoch: ++this.#epoch, done: false });
    this.#change(url, request, () => this.#removeRecord(url));
  }

  #isDoubted(url: string): boolean {
    return this.#invalidations.get(url)?.done === false;
  }

  async #removeRecord(url: string): Promise<boolean> {
    const invalidation = this.#invalidations.get(url);
    const done = await this.#store.delete(url);
    if (invalidation) invalidation.done ||= done;
    return done;
  }

  /** The work is a call of its own, which is how the client's `close()` comes to wait for it. */
  #change(url: string, request: HttpRequest, work: () => Promise<unknown>): void {
    const call = request.call.spawn();
    const changed = (this.#pending.get(url) ?? Promise.resolve()).then(work).then(() => {
      if (this.#pending.get(url) === changed) this.#pending.delete(url);
    });
    this.#pending.set(url, changed);
    const release = (): void => call.release();
    call.race(changed).then(release, release);
  }
}
