import { createServer } from 'node:net';
import { listen, newClient } from '../../support/fixtures.js';
import { ACK, frame, settings, splitFrames } from './frames.js';

const PREFACE_BYTES = 24;

/**
 * A client, and a server that writes whatever `onRequest(id, socket)` gives. `seen` gathers the client's frames.
 * The server answers PINGs unless `options.deaf`.
 */
export async function scripted(onRequest, { greeting = settings(), deaf = false, ...options } = {}) {
  const seen = [];
  const server = createServer((socket) => {
    let [pending, skip] = [Buffer.alloc(0), PREFACE_BYTES];
    socket.setNoDelay().write(greeting);
    socket.on('error', () => {});
    socket.on('data', (chunk) => {
      const { frames, rest } = splitFrames(Buffer.concat([pending, chunk.subarray(skip)]));
      [pending, skip] = [rest, Math.max(0, skip - chunk.length)];
      for (const each of frames) {
        seen.push(each);
        if (each.type === 'ping' && !each.flags && !deaf) socket.write(frame('ping', ACK, 0, each.payload));
        const reply = each.type === 'headers' ? onRequest(each.id, socket) : undefined;
        if (Buffer.isBuffer(reply)) socket.write(reply);
      }
    });
  });
  const baseUrl = `http://127.0.0.1:${await listen(server)}`;
  return { client: newClient({ baseUrl, http2: 'prior-knowledge', retry: false, ...options }), seen };
}
