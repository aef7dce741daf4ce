import type { IncomingMessage, ServerResponse } from 'node:http';

type Socket = IncomingMessage['socket'];

/**
 * The replies that are owed. A response does not always say that it has closed: it may have done so before
 * middleware passed it on, or be waiting behind another on a connection that ends. So its socket is watched too.
 */
export class InFlight {
  readonly #bySocket = new Map<Socket, Set<ServerResponse>>();
  readonly #watched = new WeakSet<Socket>();
  readonly #waiters: (() => void)[] = [];

  add({ socket }: IncomingMessage, response: ServerResponse): void {
    if (socket.destroyed || response.closed) return;
    const responses = this.#bySocket.get(socket) ?? new Set();
    this.#bySocket.set(socket, responses.add(response));
    response.once('close', () => {
      responses.delete(response);
      if (responses.size === 0 && this.#bySocket.get(socket) === responses) this.#forget(socket);
    });
    if (this.#watched.has(socket)) return;
    this.#watched.add(socket);
    socket.once('close', () => this.#forget(socket));
  }

  /** Settles once none is owed. */
  async drained(): Promise<void> {
    if (this.#bySocket.size > 0) await new Promise<void>((resolve) => this.#waiters.push(resolve));
  }

  abort(): void {
    for (const [socket, responses] of this.#bySocket) {
      for (const response of responses) response.destroy();
      socket.destroy();
      this.#forget(socket);
    }
  }

  #forget(socket: Socket): void {
    this.#bySocket.delete(socket);
    if (this.#bySocket.size === 0) for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
