// Runs before each test file: a neutral environment, and a leak check after every test.
import { subscribe } from 'node:diagnostics_channel';
import nodeTimers from 'node:timers';
import { promisify } from 'node:util';
import { afterEach, beforeEach, expect, vi } from 'vitest';
import { runCleanups } from './cleanup.js';

for (const name of Object.keys(process.env)) if (/^(https?|all|no)_proxy$/i.test(name)) delete process.env[name];

/** Under the 4 s after which an idle connection would close by itself, and hide a leak. */
const LEAK_PATIENCE = 3500;

let leases = 0;
subscribe('hawser:lease:acquire', () => leases++);
subscribe('hawser:lease:release', () => leases--);

const sockets = new Set();
subscribe('net.client.socket', ({ socket }) => sockets.add(socket));

const connections = new Set();
subscribe('hawser:connection:open', ({ connection }) => connections.add(connection));
subscribe('hawser:connection:close', ({ connection }) => connections.delete(connection));

/** Each timer, with an error whose stack is worked out only if that timer is left running. */
const timers = new Map();
const SOURCE = new URL('../../src/', import.meta.url).pathname;
for (const name of ['setTimeout', 'setInterval']) {
  const real = nodeTimers[name];
  function noting(...args) {
    const timer = real(...args);
    timers.set(timer, new Error());
    return timer;
  }
  globalThis[name] = nodeTimers[name] = Object.assign(noting, { [promisify.custom]: real[promisify.custom] });
}

/** The places in our source that made the timers which are still running. */
function leftRunning() {
  const running = [...timers].filter(([timer]) => !timer._destroyed);
  return running.map(([, { stack }]) => stack.split('\n')[2]).filter((maker) => maker?.includes(SOURCE));
}

// A wait ends as soon as its condition holds, so only a failure is slower for this, and a busy machine fails nothing.
const { waitFor, waitUntil } = vi;
vi.waitFor = (condition, options) => waitFor(condition, { timeout: 20_000, interval: 5, ...options });
vi.waitUntil = (condition, options) => waitUntil(condition, { timeout: 20_000, interval: 5, ...options });

beforeEach(() => {
  leases = 0;
  for (const seen of [sockets, connections, timers]) seen.clear();
});

afterEach(async () => {
  // Leases are counted before the clients are closed by force, which would hide a lost one.
  try {
    await vi.waitFor(() => expect(leases, 'leases not released').toBe(0), { timeout: LEAK_PATIENCE });
  } finally {
    await runCleanups();
  }
  await vi.waitFor(
    () => {
      expect([...connections], 'connections left open').toEqual([]);
      expect([...sockets].filter((socket) => !socket.destroyed).length, 'sockets left open').toBe(0);
      expect(leftRunning(), 'timers left running').toEqual([]);
    },
    { timeout: LEAK_PATIENCE },
  );
});
