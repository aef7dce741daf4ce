import type { Demand, Lease, PooledConnection, RouteStats } from './contract.js';
import { DEFAULT_IDLE } from './keep-alive.js';
import { type Link, Queue } from './queue.js';

/** A connection's place in the pool. */
export class Slot {
  readonly route: RoutePool;
  readonly connection: PooledConnection;
  readonly key: string;
  /** When its `ttl` runs out. */
  readonly retiresAt: number;
  identity: string | undefined;
  leases = 0;
  /** It is lent no more, and closes when its last lease is back. */
  retiring = false;
  keepFor = DEFAULT_IDLE;
  idleSince = 0;
  /** Its place among the idle connections of all routes. */
  idleLink: Link<Slot> | undefined;

  constructor(route: RoutePool, connection: PooledConnection, key: string, retiresAt: number) {
    this.route = route;
    this.connection = connection;
    this.key = key;
    this.retiresAt = retiresAt;
  }

  get expiresAt(): number {
    return Math.min(this.idleSince + this.keepFor, this.retiresAt);
  }
}

export interface Waiter {
  readonly demand: Demand;
  /** Its place in the order of arrival across all routes. */
  readonly ticket: number;
  /** Ends the wait with a lease, or with none: the right to open a connection. */
  grant(lease: Lease | undefined): void;
  fail(error: unknown): void;
}

/** The connections and waiters of one route. */
export class RoutePool {
  readonly name: string;
  readonly max: number;
  readonly slots = new Set<Slot>();
  /** Longest idle first. */
  readonly idle: Slot[] = [];
  readonly multiplexed: Slot[] = [];
  readonly waiters = new Queue<Waiter>();
  /** Keys for which a connection is being opened that may turn out to serve every waiter. */
  readonly probing = new Set<string>();
  /** After a failure waiters dial side by side, or each would sit out the others' timeouts in turn. */
  lastOpenFailed = false;
  opening = 0;
  /** Its place among the routes that only `maxTotal` holds back. */
  starvedLink: Link<RoutePool> | undefined;
  /** How often another route has kept a connection that this one was waiting for. */
  passedOver = 0;

  constructor(name: string, max: number) {
    this.name = name;
    this.max = max;
  }

  get size(): number {
    return this.slots.size + this.opening;
  }

  /** A connection in use that has room for another stream. */
  findShared(demand: Demand, now: number): Slot | undefined {
    for (const slot of this.multiplexed) {
      const hasRoom = slot.leases > 0 && slot.leases < slot.connection.capacity;
      if (hasRoom && slot.key === demand.key && !slot.retiring && now < slot.retiresAt) return slot;
    }
    return undefined;
  }

  /** The most recently used idle connection that suits, best of all one that already has the identity. */
  findIdle({ key, identity, fresh }: Demand): Slot | undefined {
    let anonymous: Slot | undefined;
    for (let index = this.idle.length - 1; index >= 0 && !fresh; index--) {
      const slot = this.idle[index]!;
      if (slot.key !== key) continue;
      if (slot.identity === identity) return slot;
      if (slot.identity === undefined) anonymous ??= slot;
    }
    return anonymous;
  }

  stats(): RouteStats {
    const idle = this.idle.length;
    return { route: this.name, leased: this.size - idle, idle, pending: this.waiters.size, max: this.max };
  }
}

export function removeFrom(slots: Slot[], slot: Slot): void {
  if (slots[slots.length - 1] === slot) slots.pop();
  else slots.splice(slots.indexOf(slot), 1);
}
