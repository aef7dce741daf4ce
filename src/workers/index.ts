export type { TaskContext } from './jobs.js';
export { attach, share, type SharedClient } from './share.js';
export { SyncClient, type SyncClientOptions } from './sync-client.js';
export { WorkerPool, type WorkerPoolOptions } from './worker-pool.js';
