import { TimeoutError } from '../../message/errors.js';
import type { RoutePool } from './route-pool.js';

const STALL_TIME = 60_000;
const URLS_SHOWN = 8;

/** The URLs of the streams that hold every connection of these routes, if all have long been left unread. */
export function findStall(routes: Iterable<RoutePool>, now: number): string[] | undefined {
  const urls: string[] = [];
  for (const route of routes) {
    if (route.opening > 0) return undefined;
    for (const slot of route.slots) {
      const unread = slot.connection.unread().filter(({ since }) => now - since >= STALL_TIME);
      if (unread.length === 0 || unread.length < slot.leases) return undefined;
      urls.push(...unread.map(({ url }) => url));
    }
  }
  return urls.length > 0 ? [...new Set(urls)] : undefined;
}

export function stalled(route: string, urls: readonly string[]): TimeoutError {
  const more = urls.length > URLS_SHOWN ? ` and ${urls.length - URLS_SHOWN} more` : '';
  return new TimeoutError(
    `No connection to ${route} is free: all have been held for ${STALL_TIME / 1000} s by streams that nobody reads. ` +
      `Read or close the responses from ${urls.slice(0, URLS_SHOWN).join(', ')}${more}`,
    { phase: 'lease' },
  );
}
