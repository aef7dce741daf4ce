import { once } from 'node:events';
import { HttpClient } from '../../src/index.js';
import { ScriptedServer } from '../../src/testing/index.js';
import { afterTest } from './cleanup.js';

/** A client that is closed when the test ends. */
export function newClient(options = {}) {
  const client = new HttpClient(options);
  afterTest(() => client.close({ force: true }));
  return client;
}

/** A ScriptedServer that is closed when the test ends. */
export async function newServer(options = {}) {
  const server = await ScriptedServer.start(options);
  afterTest(() => server.close());
  return server;
}

/** Runs any of Node's servers on loopback until the test ends, and gives its port. */
export async function listen(server, where = { port: 0, host: '127.0.0.1' }) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(where), 'listening');
  afterTest(() => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  return server.address().port;
}

/** What a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection')),
    (error) => error,
  );
}
