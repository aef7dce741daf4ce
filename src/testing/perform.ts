import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Writable } from 'node:stream';
import { Cancellation } from '../support/cancellation.js';
import { nextTurn } from '../support/timers.js';
import { contentOf, type Reply } from './reply.js';

export type NodeRequest = IncomingMessage | Http2ServerRequest;
export type NodeResponse = ServerResponse | Http2ServerResponse;

/** Acts out one reply. Rejects if the client goes away first. */
export async function perform(reply: Reply, request: NodeRequest, response: NodeResponse): Promise<void> {
  const gone = new Cancellation();
  response.once('close', () => gone.cancel(new Error('The client has gone')));
  if (reply.delay) await gone.sleep(reply.delay);
  if (reply.stall === 'head') return;
  if (reply.drop === 'head') return drop(response);
  if (reply.raw !== undefined) {
    request.socket.write(typeof reply.raw === 'string' ? Buffer.from(reply.raw, 'latin1') : reply.raw);
    if (reply.close) request.socket.end();
    return;
  }

  const { headers, body } = contentOf(reply);
  const status = reply.status ?? 200;
  response.statusCode = status;
  response.sendDate = false;
  for (const [name] of headers) response.setHeader(name, headers.getAll(name));
  if (!reply.chunks && status !== 204 && status !== 304 && !headers.has('content-length'))
    response.setHeader('Content-Length', body.length);
  if (response instanceof Http2ServerResponse) {
    if (reply.close) response.stream.session?.close();
  } else if (!headers.has('connection')) {
    // Said outright, or Node adds a Keep-Alive hint of its own.
    response.setHeader('Connection', reply.close || !response.shouldKeepAlive ? 'close' : 'keep-alive');
  }

  const cut = reply.drop === 'body' || reply.stall === 'body';
  if (!cut && !reply.chunks) {
    (response as Writable).end(body);
    return;
  }
  (response as ServerResponse).flushHeaders();
  for await (const chunk of reply.chunks ?? [body.subarray(0, body.length >> 1)]) {
    await gone.race(new Promise((resolve) => (response as Writable).write(chunk, resolve)));
    await nextTurn();
  }
  if (reply.drop === 'body') return drop(response);
  if (cut) return;
  if (reply.trailers) response.addTrailers(reply.trailers);
  response.end();
}

function drop(response: NodeResponse): void {
  // Closing an HTTP/2 stream would first end its body in good order.
  if (response instanceof Http2ServerResponse) response.stream.destroy(new Error('Dropped by the script'));
  else response.socket?.destroy();
}
