import type { Call } from '../message/call.js';
import type { HttpRequest } from '../message/request.js';
import { abandon, buffered, type Next, type Stage } from '../message/stage.js';
import { clearTimeout, setTimeout } from '../support/timers.js';

const MAX_RUNNING = 8;
const TIME_LIMIT = 60_000;

/** Revalidates entries that were served stale. */
export class Background {
  readonly #maxBytes: number;
  readonly #entrances = new WeakMap<Call, { request: HttpRequest; next: Next }>();
  readonly #calls = new WeakSet<Call>();
  readonly #running = new Set<string>();

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Notes each request above authentication, since sending it again may need a new nonce or token. */
  readonly entryStage: Stage = (request, next) => {
    this.#entrances.set(request.call, { request, next });
    return next(request);
  };

  owns(call: Call): boolean {
    return this.#calls.has(call);
  }

  /** Does nothing if this entry, or too many others, are being revalidated: a later request will try again. */
  revalidate(key: string, original: Call): void {
    if (this.#running.has(key) || this.#running.size >= MAX_RUNNING) return;
    const { request, next } = this.#entrances.get(original)!;
    const call = original.spawn(true);
    const headers = request.headers.without('range', 'if-range', 'if-none-match', 'if-modified-since');
    const timer = setTimeout(() => call.cancel(new Error('Revalidation took too long')), TIME_LIMIT);
    this.#calls.add(call);
    this.#running.add(key);
    void call
      .race(next(request.replace({ call, method: 'GET', headers, delivery: { route: request.route } })), abandon)
      .then((response) => buffered(response, this.#maxBytes))
      // Nobody is waiting for it, and the next request meets the same failure itself.
      .catch(() => {})
      .finally(() => {
        clearTimeout(timer);
        this.#running.delete(key);
        call.release();
      });
  }
}
