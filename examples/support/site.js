import { once } from 'node:events';
import { createServer } from 'node:http';

/** Runs a request handler on loopback. It does not keep the process alive. */
export async function startSite(handler) {
  const server = createServer(handler).on('connection', (socket) => socket.unref());
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}
