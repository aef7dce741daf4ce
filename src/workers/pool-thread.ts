import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Peer } from './crossing/peer.js';
import { attach, type SharedClient } from './share.js';
import { jobsFor } from './thread-jobs.js';

const { port, handle, module } = workerData as { port: MessagePort; handle: SharedClient; module: string | undefined };

new Peer(
  port,
  jobsFor(module, (options) => attach(handle, options)),
);
// Keeps the thread alive between jobs.
parentPort!.on('message', () => {});
