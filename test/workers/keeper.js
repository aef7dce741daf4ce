// A thread whose client has nothing that might keep a body, but a cache.
import { subscribe } from 'node:diagnostics_channel';
import { diskStore, httpCache } from 'hawser/cache';

const bodies = [];
subscribe('hawser:attempt:end', ({ response }) => bodies.push(response.bytes()));

export const clientOptions = { cache: httpCache({ store: diskStore(process.env.KEEPER_FOLDER) }) };

/** A buffer that has moved to another thread is empty here. */
export const lengthsLeft = () => bodies.map(({ length }) => length);
