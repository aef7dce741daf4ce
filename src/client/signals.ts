import type { Call } from '../message/call.js';
import { hasMethod, invalidOption } from '../support/check.js';
import { Queue } from '../support/queue.js';

/** Not sets, for the reason that `Calls` gives. */
const followers = new WeakMap<AbortSignal, Queue<Call>>();

function onAbort(this: AbortSignal): void {
  for (const call of [...(followers.get(this) ?? [])]) call.cancel(this.reason);
}

export function checkSignal(value: unknown): AbortSignal {
  if (hasMethod<AbortSignal>(value, 'addEventListener') && hasMethod<AbortSignal>(value, 'removeEventListener'))
    return value;
  throw invalidOption('signal', 'an AbortSignal', value);
}

/** However many calls share a signal, it has one listener, and none once they have ended. */
export function followSignal(call: Call, signal: AbortSignal): void {
  if (signal.aborted) return call.cancel(signal.reason);
  const calls = followers.get(signal) ?? new Queue<Call>();
  if (calls.size === 0) {
    followers.set(signal, calls);
    signal.addEventListener('abort', onAbort);
  }
  const link = calls.add(call);
  call.onEnd(() => {
    calls.remove(link);
    if (calls.size === 0) signal.removeEventListener('abort', onAbort);
  });
}
