import { checkShape } from '../../client/read-options.js';
import { toBuffer } from '../../message/streams.js';
import type { CacheStore } from './contract.js';

/** What is needed of a `Keyv`. */
export interface KeyvLike {
  get(key: string): Promise<unknown>;
  set(key: string, value: string, ttl?: number): Promise<unknown>;
  delete(key: string): Promise<unknown>;
}

/** Lets many machines share one Redis or memcached. Values are base64, which every adapter and serialiser can hold. */
export function keyvStore(keyv: KeyvLike): CacheStore {
  checkShape<KeyvLike>('keyv', keyv, 'get', 'a Keyv');
  return {
    async get(key) {
      const value = await keyv.get(key);
      return typeof value === 'string' ? Buffer.from(value, 'base64') : undefined;
    },
    set: (key, value, ttl) => keyv.set(key, toBuffer(value).toString('base64'), ttl),
    delete: (key) => keyv.delete(key),
  };
}
