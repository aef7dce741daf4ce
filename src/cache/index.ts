export { type CacheStats, type HttpCache, httpCache } from './cache.js';
export type { CacheOptions } from './options.js';
export type { CacheStore } from './stores/contract.js';
export { diskStore } from './stores/disk.js';
export { keyvStore } from './stores/keyv.js';
export { memoryStore } from './stores/memory.js';
export { tieredStore } from './stores/tiered.js';
