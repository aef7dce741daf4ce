// Test runners fake the timers, on the global object and in node:timers too. What a request waits for must not be
// theirs to fire, so the real ones are taken once and kept.
import timers from 'node:timers';
import { scheduler } from 'node:timers/promises';

type Name = 'setTimeout' | 'clearTimeout' | 'setInterval' | 'clearInterval';

/** Jest's, Vitest's and Sinon's fakes keep the real function, in case they came first. */
function real<Key extends Name>(name: Key): (typeof timers)[Key] {
  const { clock } = timers[name] as { clock?: Record<`_${Key}`, (typeof timers)[Key] | undefined> };
  return clock?.[`_${name}`] ?? timers[name];
}

export const setTimeout = real('setTimeout');
export const clearTimeout = real('clearTimeout');
export const setInterval = real('setInterval');
export const clearInterval = real('clearInterval');

/** Settles once the event loop has read whatever has arrived. It is `setImmediate` by a name that nobody fakes. */
export function nextTurn(): Promise<void> {
  return scheduler.yield();
}

export function onNextTurn(action: () => void): void {
  void nextTurn().then(action);
}

/** For a delay that a test may want to skip: it ends by the real clock or by a fake one. Gives the way to cancel it. */
export function afterEitherClock(action: () => void, delay: number): () => void {
  const timer = setTimeout(action, delay);
  const { setTimeout: setFake, clearTimeout: clearFake } = globalThis;
  if (setFake === setTimeout) return () => clearTimeout(timer);
  const fake = setFake(action, delay);
  return () => {
    clearTimeout(timer);
    clearFake(fake);
  };
}
