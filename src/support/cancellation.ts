import { afterEitherClock } from './timers.js';

export type CancelListener = (reason: unknown) => void;

/** What an `AbortController` does, at a small part of its cost. */
export class Cancellation {
  #cancelled = false;
  #reason: unknown;
  #listeners: CancelListener[] = [];
  #controller: AbortController | undefined;

  get cancelled(): boolean {
    return this.#cancelled;
  }

  get reason(): unknown {
    return this.#reason;
  }

  /** The same cancellation, for code that takes an `AbortSignal`. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#cancelled) this.#controller.abort(this.#reason);
    return this.#controller.signal;
  }

  cancel(reason: unknown): void {
    if (this.#cancelled) return;
    this.#cancelled = true;
    this.#reason = reason;
    for (const listener of this.#listeners.splice(0)) listener(reason);
    this.#controller?.abort(reason);
  }

  throwIfCancelled(): void {
    if (this.#cancelled) throw this.#reason;
  }

  /** A listener added after the fact is never called: check `cancelled` first. */
  onCancel(listener: CancelListener): void {
    this.#listeners.push(listener);
  }

  offCancel(listener: CancelListener): void {
    const index = this.#listeners.lastIndexOf(listener);
    if (index < 0) return;
    const last = this.#listeners.pop()!;
    if (index < this.#listeners.length) this.#listeners[index] = last;
  }

  /** Settles as `work` does, or rejects on cancellation; a result that comes too late goes to `discard`. */
  race<T>(work: Promise<T>, discard?: (late: T) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#cancelled) reject(this.#reason);
      else this.onCancel(reject);
      work.then(
        (value) => {
          this.offCancel(reject);
          if (this.#cancelled) discard?.(value);
          else resolve(value);
        },
        (error: unknown) => {
          this.offCancel(reject);
          reject(error);
        },
      );
    });
  }

  /** Waits, and keeps the process alive meanwhile. */
  async sleep(delay: number): Promise<void> {
    let cancelTimer: (() => void) | undefined;
    try {
      await this.race(new Promise<void>((resolve) => (cancelTimer = afterEitherClock(resolve, delay))));
    } finally {
      cancelTimer?.();
    }
  }
}
