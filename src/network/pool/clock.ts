import { performance } from 'node:perf_hooks';
import { MAX_DELAY } from '../../support/check.js';
import { clearTimeout, setTimeout } from '../../support/timers.js';

/** All that the pool knows of time. */
export interface Clock {
  now(): number;
  /** Gives a function that cancels the timer. Only a timer for pending work keeps the process alive. */
  schedule(action: () => void, delay: number, keepsProcessAlive: boolean): () => void;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  schedule(action, delay, keepsProcessAlive) {
    const timer = setTimeout(action, Math.min(Math.max(0, Math.ceil(delay)), MAX_DELAY));
    if (!keepsProcessAlive) timer.unref();
    return () => clearTimeout(timer);
  },
};
