import { checkShape } from '../../client/read-options.js';
import { HttpError } from '../../support/errors.js';
import type { CacheStore } from './contract.js';

export function checkStore(name: string, value: unknown): CacheStore {
  for (const method of ['get', 'set', 'delete'] as const) checkShape<CacheStore>(name, value, method, 'a CacheStore');
  return value as CacheStore;
}

export function storeFailed(problem: string, cause?: unknown): HttpError {
  return new HttpError(`The cache's store ${problem}`, { code: 'ERR_CACHE_STORE', cause });
}

/** Many stores say `false` rather than throw. */
export async function setOrThrow(store: CacheStore, key: string, value: Uint8Array, ttl: number): Promise<void> {
  if ((await store.set(key, value, ttl)) === false) throw storeFailed('did not take a value');
}

/** Here `false` may also mean that there was nothing to remove. */
export async function deleteOrThrow(store: CacheStore, key: string): Promise<void> {
  if ((await store.delete(key)) === false && (await store.get(key))) throw storeFailed('did not remove a value');
}
