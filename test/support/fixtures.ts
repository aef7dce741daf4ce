import { once } from 'node:events';
import { createServer, isIP } from 'node:net';
import { inspect } from 'node:util';
import { HttpClient } from '../../src/index.js';
import { ScriptedServer } from '../../src/testing/index.js';
import { freePort } from '../interop/servers/process.js';
import { testCertificates } from './certificates.js';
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

/** An https ScriptedServer whose certificate `trusted` accepts. */
export function newTlsServer(options = {}) {
  return newServer({ ...options, tls: { ...testCertificates().server, ...options.tls } });
}

export const trusted = () => ({ ca: testCertificates().ca });

/** A loopback URL that nothing listens on. */
export async function deadUrl() {
  return `http://127.0.0.1:${await freePort()}`;
}

/** Takes connections and says nothing. */
export async function silentPort() {
  return listen(createServer((socket) => socket.resume()));
}

/** Resolves every name to these addresses. */
export function lookupOf(...addresses) {
  return (_name, _options, done) =>
    done(
      null,
      addresses.map((address) => ({ address, family: isIP(address) })),
    );
}

/** All that printing or serialising a value can show. */
export function everythingShownBy(value) {
  return inspect(value, { depth: Infinity, showHidden: true }) + JSON.stringify(value);
}

export const burst = (count, call) => Promise.all(Array.from({ length: count }, (_, index) => call(index)));
