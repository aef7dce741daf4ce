import { channels } from '../../message/diagnostics.js';
import { isPromise } from '../../support/kinds.js';
import type { ConnectionManager, Demand, Lease } from '../pool/contract.js';

/** Leases from any manager, and tells whoever is listening. */
export function leaseFrom(manager: ConnectionManager, demand: Demand): Lease | Promise<Lease> {
  const lease = manager.lease(demand);
  if (!channels.leaseAcquire.hasSubscribers && !channels.leaseRelease.hasSubscribers) return lease;
  return isPromise(lease) ? lease.then((granted) => announce(granted, demand)) : announce(lease, demand);
}

function announce(lease: Lease, demand: Demand): Lease {
  const { connection, reused } = lease;
  const event = { route: demand.route.name, connection: connection.id };
  channels.leaseAcquire.publish({ ...event, reused });
  return {
    connection,
    reused,
    release(keepFor, identity) {
      channels.leaseRelease.publish(event);
      lease.release(keepFor, identity);
    },
  };
}
