import { performance } from 'node:perf_hooks';
import { clearTimeout, onNextTurn, setTimeout } from '../../support/timers.js';

/** An inactivity timer. Moving its deadline costs an assignment: the real timer catches up when it fires. */
export class Watchdog {
  readonly #bark: () => void;
  #deadline = Infinity;
  #timer: NodeJS.Timeout | undefined;
  #timerDue = Infinity;

  constructor(bark: () => void) {
    this.#bark = bark;
  }

  /** `Infinity` is no deadline. */
  setDeadline(deadline: number): void {
    this.#deadline = deadline;
    if (deadline >= this.#timerDue) return;
    clearTimeout(this.#timer);
    this.#timerDue = deadline;
    // Node warns of a negative delay.
    this.#timer = setTimeout(this.#onTimer, Math.max(0, Math.ceil(deadline - performance.now()))).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#deadline = this.#timerDue = Infinity;
  }

  readonly #onTimer = (): void => {
    this.#timerDue = Infinity;
    // After a blocked event loop, timers run before the bytes that arrived meanwhile are read.
    onNextTurn(() => {
      if (performance.now() >= this.#deadline) this.#bark();
      else this.setDeadline(this.#deadline);
    });
  };
}
