import type { Call, CallTracker } from '../message/call.js';
import { ClientClosedError } from '../message/errors.js';

/** The calls in flight of one client and of the clients derived from it. */
export class Calls implements CallTracker {
  readonly #parent: Calls | undefined;
  readonly #calls = new Set<Call>();
  #drained: Promise<void> | undefined;
  #onDrained: (() => void) | undefined;

  constructor(parent?: Calls) {
    this.#parent = parent;
  }

  throwIfClosed(): void {
    if (this.#drained) throw new ClientClosedError('The client is closed');
    this.#parent?.throwIfClosed();
  }

  add(call: Call): void {
    this.#calls.add(call);
    this.#parent?.add(call);
  }

  delete(call: Call): void {
    this.#calls.delete(call);
    if (this.#calls.size === 0) this.#onDrained?.();
    this.#parent?.delete(call);
  }

  /** Takes no new calls, and settles when the last has ended. */
  close(force: boolean): Promise<void> {
    this.#drained ??= new Promise((resolve) => (this.#calls.size === 0 ? resolve() : (this.#onDrained = resolve)));
    // Newest first, so that waiters are gone before the connections that they wait for come free.
    for (const call of force ? [...this.#calls].reverse() : []) {
      call.cancel(new ClientClosedError('The client was closed by force', { requestSent: call.requestSent }));
    }
    return this.#drained;
  }
}
