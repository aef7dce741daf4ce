import type { Route } from '../../message/route.js';
import type { PooledConnection, PoolStats } from './contract.js';
import type { RoutePool } from './route-pool.js';

/** Caps that a pool shares with others. Each of its connections then needs a place from here. */
export interface Quota {
  /** Takes a place if one has been granted. If not, it asks for one, and calls the pool's `wake` when that comes. */
  take(route: Route): boolean;
  /** Closes the connection, if one was made, and then gives its place up. */
  giveBack(route: string, connection?: PooledConnection): void;
  /** A route's counts may have changed. */
  report(route: RoutePool, opened: number): void;
  /** The pool's own figures, with the other pools' added. */
  total(own: PoolStats): PoolStats;
  /** The pool has closed. Settles once its places are all back. */
  close(): Promise<void>;
}
