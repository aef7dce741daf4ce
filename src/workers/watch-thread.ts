// A thread that is blocked hears no events, so this one hears for it: it starts the worker, and tells of its end.
import { type MessagePort, workerData } from 'node:worker_threads';
import { clearInterval, setInterval } from '../support/timers.js';
import { packError } from './crossing/errors.js';
import { spawn } from './spawn.js';
import { announce, DEAD, PULSE, PULSE_INTERVAL, type SyncStart } from './sync-state.js';

const { obituaries, ...start } = workerData as SyncStart & { obituaries: MessagePort };
const { cells } = start;

const pulse = setInterval(() => Atomics.add(cells, PULSE, 1), PULSE_INTERVAL);
spawn('sync-thread', start, [start.port])
  .on('error', (error) => obituaries.postMessage(packError(error)))
  .on('exit', () => {
    clearInterval(pulse);
    Atomics.store(cells, DEAD, 1);
    announce(cells);
  });
