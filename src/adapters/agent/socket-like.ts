import { Duplex } from 'node:stream';
import { clearTimeout, setTimeout } from '../../support/timers.js';

/** A stream with the methods that `node:http` and its users call on a socket. Only the idle timeout has an effect. */
export abstract class SocketLike extends Duplex {
  readonly connecting = false;
  timeout = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor() {
    super({ allowHalfOpen: true });
    this.once('close', () => clearTimeout(this.#timer));
  }

  setTimeout(timeout: number, listener?: () => void): this {
    clearTimeout(this.#timer);
    this.timeout = timeout;
    this.#timer = timeout > 0 && !this.destroyed ? setTimeout(() => this.emit('timeout'), timeout).unref() : undefined;
    if (listener && timeout > 0) this.once('timeout', listener);
    else if (listener) this.off('timeout', listener);
    return this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  address(): object {
    return {};
  }

  protected noteActivity(): void {
    this.#timer?.refresh();
  }
}
