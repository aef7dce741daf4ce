import { performance } from 'node:perf_hooks';
import { clearTimeout, onNextTurn, setTimeout } from '../../support/timers.js';

/** How long a busy connection may be silent before a PING, and how long after it. */
const SILENCE = 5000;
const SHORTEST_PATIENCE = 1000;
/** gRPC servers hang up at the third PING that follows another within five minutes with no message between. */
const QUICK_PINGS = 2;
const SLOW_PING_INTERVAL = 310_000;
/** A timer this late shows that it was we who were not listening. */
const LATE = 500;

export interface Watched {
  readonly busy: boolean;
  readonly bytesReceived: number;
  readonly session: { readonly messageFrames: number };
  ping(onAnswer: () => void): void;
  /** `isSure` if the peer has had all the time that it ever gets. */
  onNoAnswer(isSure: boolean): void;
}

/** Finds a connection that has died without a word. Any byte from the peer is a sign of life. */
export class Liveness {
  readonly #connection: Watched;
  #timer: NodeJS.Timeout | undefined;
  #pinging = false;
  #pingedAt = 0;
  #messageFramesAtPing = -1;
  #pingsWithoutMessage = 0;

  constructor(connection: Watched) {
    this.#connection = connection;
  }

  /** Keeps watch for as long as the connection is busy. */
  watch(): void {
    if (this.#timer !== undefined || !this.#connection.busy) return;
    this.#ifSilentFor(SILENCE, () => {
      if (this.#connection.busy) this.ping(SILENCE);
      this.watch();
    });
  }

  /** Asks now, unless it has asked too often. The peer has `patience` to answer, within reason. */
  ping(patience: number): void {
    if (this.#pinging || !this.#countPing()) return;
    this.#pinging = true;
    this.#ifSilentFor(Math.max(SHORTEST_PATIENCE, Math.min(SILENCE, patience)), () => {
      this.#connection.onNoAnswer(patience >= SILENCE);
      this.watch();
    });
    this.#connection.ping(() => {
      this.stop();
      this.watch();
    });
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#pinging = false;
  }

  #countPing(): boolean {
    const { busy, session } = this.#connection;
    const now = performance.now();
    if (session.messageFrames !== this.#messageFramesAtPing) this.#pingsWithoutMessage = 0;
    if (this.#pingsWithoutMessage >= QUICK_PINGS && (!busy || now - this.#pingedAt < SLOW_PING_INTERVAL)) return false;
    this.#pingsWithoutMessage++;
    this.#messageFramesAtPing = session.messageFrames;
    this.#pingedAt = now;
    return true;
  }

  #ifSilentFor(delay: number, onSilence: () => void): void {
    const before = this.#connection.bytesReceived;
    const due = performance.now() + delay;
    const check = (): void => {
      if (this.#timer !== timer) return;
      const isSilent = this.#connection.bytesReceived === before;
      if (isSilent && performance.now() - due > LATE) return this.#ifSilentFor(delay, onSilence);
      this.stop();
      if (isSilent) onSilence();
      else this.watch();
    };
    clearTimeout(this.#timer);
    // The check waits for the event loop to read whatever has arrived.
    const timer = setTimeout(() => onNextTurn(check), delay).unref();
    this.#timer = timer;
  }
}
