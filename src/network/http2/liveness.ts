import type { ClientHttp2Session } from 'node:http2';
import { clearTimeout, onNextTurn, setTimeout } from '../../support/timers.js';

/** How long a busy connection may be silent before a PING, and how long after it. */
const SILENCE = 5000;
const SHORTEST_PATIENCE = 1000;

/** Finds a connection that has died without a word. Any byte from the peer is a sign of life. */
export class Liveness {
  readonly #session: ClientHttp2Session;
  readonly #peer: { readonly bytesReceived: number; readonly busy: boolean };
  readonly #onDead: () => void;
  #timer: NodeJS.Timeout | undefined;
  #pinging = false;

  constructor(session: ClientHttp2Session, peer: { bytesReceived: number; busy: boolean }, onDead: () => void) {
    this.#session = session;
    this.#peer = peer;
    this.#onDead = onDead;
  }

  /** Keeps watch for as long as the connection is busy. */
  watch(): void {
    if (this.#timer === undefined) this.#ifSilentFor(SILENCE, () => this.#peer.busy && this.ping(SILENCE));
  }

  /** Asks now. The peer has `patience` to answer, within reason. */
  ping(patience: number): void {
    if (this.#pinging || this.#session.destroyed) return;
    this.#pinging = true;
    this.#ifSilentFor(Math.max(SHORTEST_PATIENCE, Math.min(SILENCE, patience)), this.#onDead);
    this.#session.ping((error) => {
      if (error) return;
      this.stop();
      if (this.#peer.busy) this.watch();
    });
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#pinging = false;
  }

  #ifSilentFor(delay: number, onSilence: () => void): void {
    const before = this.#peer.bytesReceived;
    const check = (): void => {
      if (this.#timer !== timer) return;
      this.stop();
      if (this.#peer.bytesReceived === before) onSilence();
      else if (this.#peer.busy) this.watch();
    };
    clearTimeout(this.#timer);
    // The check waits for the event loop to read whatever has arrived.
    const timer = (this.#timer = setTimeout(() => onNextTurn(check), delay).unref());
  }
}
