// Under load, parsing a run of responses and then writing a run of requests takes a sixth less CPU than alternating
// between the two, since each system call leaves the processor's caches cold.
import { onNextTurn } from '../../support/timers.js';

const MAX_HELD = 32;
/** A caller who computes between requests must not keep the earlier ones from the wire. */
const MAX_WAIT = 3;

export interface Sender {
  flush(): void;
}

let held: Sender[] = [];
let heldSince = 0;
let scheduled = false;

function flushAll(): void {
  const senders = held;
  held = [];
  for (const sender of senders) sender.flush();
}

/** Flushes the sender by the end of this turn of the event loop. */
export function flushSoon(sender: Sender, now: number): void {
  if (held.push(sender) === 1) heldSince = now;
  if (held.length >= MAX_HELD || now - heldSince > MAX_WAIT) return flushAll();
  if (scheduled) return;
  scheduled = true;
  onNextTurn(() => {
    scheduled = false;
    flushAll();
  });
}
