import type { Duplex } from 'node:stream';
import { clearTimeout, onNextTurn, setTimeout } from '../../support/timers.js';

const INTERVAL = 100;

interface Watched {
  readonly bytesReceived: number;
  readonly busy: boolean;
}

/**
 * When a TLS write meets a reset, Node's HTTP/2 session can wait for that write for ever, and stop reading meanwhile.
 * Only the system then knows that the peer has gone. A PING would find out too, but seconds later.
 */
export class ResetWatch {
  readonly #socket: Duplex & { _handle?: { getpeername?(address: object): number | undefined } | null };
  readonly #connection: Watched;
  readonly #onReset: () => void;
  #timer: NodeJS.Timeout | undefined;

  constructor(socket: Duplex, connection: Watched, onReset: () => void) {
    this.#socket = socket;
    this.#connection = connection;
    this.#onReset = onReset;
  }

  /** Keeps watch for as long as the connection is busy. */
  watch(): void {
    if (this.#timer) return;
    const before = this.#connection.bytesReceived;
    const check = (): void => {
      this.#timer = undefined;
      if (!this.#connection.busy) return;
      // `remoteAddress` remembers its first answer, so the handle is asked.
      const gone = this.#connection.bytesReceived === before && (this.#socket._handle?.getpeername?.({}) ?? 0) < 0;
      if (gone) this.#onReset();
      else this.watch();
    };
    // The check waits for the event loop to read whatever has arrived.
    this.#timer = setTimeout(() => onNextTurn(check), INTERVAL).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}
