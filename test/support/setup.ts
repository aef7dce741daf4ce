// Runs before each test file: a neutral environment, and a leak check after every test.
import { subscribe } from 'node:diagnostics_channel';
import { afterEach, beforeEach, expect, vi } from 'vitest';
import { createHook } from 'node:async_hooks';
import { runCleanups } from './cleanup.js';

for (const name of Object.keys(process.env)) if (/^(https?|all|no)_proxy$/i.test(name)) delete process.env[name];

let leases = 0;
subscribe('hawser:lease:acquire', () => leases++);
subscribe('hawser:lease:release', () => leases--);

const sockets = new Set();
subscribe('net.client.socket', ({ socket }) => sockets.add(socket));

const connections = new Set();
subscribe('hawser:connection:open', ({ connection }) => connections.add(connection));
subscribe('hawser:connection:close', ({ connection }) => connections.delete(connection));

/** Timers that our source made, with the place where it did. */
const timers = new Map();
const SOURCE = new URL('../../src/', import.meta.url).pathname;
createHook({
  init(_id, type, _trigger, timer) {
    if (type !== 'Timeout') return;
    const maker = new Error().stack.split('\n').find((line, index) => index > 1 && !/node:|<anonymous>\)$/.test(line));
    if (maker?.includes(SOURCE)) timers.set(timer, maker.trim());
  },
}).enable();

beforeEach(() => {
  leases = 0;
  for (const seen of [sockets, connections, timers]) seen.clear();
});

afterEach(async () => {
  // Leases are counted before the clients are closed by force, which would hide a lost one.
  try {
    await vi.waitFor(() => expect(leases, 'leases not released').toBe(0), { timeout: 3000, interval: 5 });
  } finally {
    await runCleanups();
  }
  await vi.waitFor(
    () => {
      expect([...connections], 'connections left open').toEqual([]);
      expect([...sockets].filter((socket) => !socket.destroyed).length, 'sockets left open').toBe(0);
      expect(
        [...timers].filter(([timer]) => !timer._destroyed).map(([, maker]) => maker),
        'timers left running',
      ).toEqual([]);
    },
    { timeout: 3000, interval: 5 },
  );
});
