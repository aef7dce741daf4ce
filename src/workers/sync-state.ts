import type { MessagePort } from 'node:worker_threads';
import type { PackedOptions } from './crossing/options.js';

/** The cells of the memory that a SyncClient sleeps on. `NEWS` counts whatever should wake it. */
export const [NEWS, DEAD, PULSE, CELLS] = [0, 1, 2, 3];

export const PULSE_INTERVAL = 500;

export interface SyncStart {
  readonly port: MessagePort;
  readonly cells: Int32Array;
  readonly options: PackedOptions;
  readonly module: string | undefined;
}

export function announce(cells: Int32Array): void {
  Atomics.add(cells, NEWS, 1);
  Atomics.notify(cells, NEWS);
}
