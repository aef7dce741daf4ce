import { isIP } from 'node:net';
import type { Connector } from '../network/connect/contract.js';
import { HttpError } from '../support/errors.js';

interface Pinned {
  readonly host: string;
  readonly port: number;
  readonly addresses: readonly string[];
}

/** What `--resolve` asks for. TLS and `Host` still go by the name. */
export function resolving(entries: readonly string[]): Connector {
  // Of two for one host, the later counts.
  const pinned = entries.map(readEntry).reverse();
  return {
    async connect({ hostname, port }, dial) {
      const forHost = (host: string): Pinned | undefined =>
        pinned.find((each) => each.host === host && each.port === port);
      const addresses = (forHost(hostname) ?? forHost('*'))?.addresses ?? [hostname];
      for (const address of addresses.slice(0, -1)) {
        const socket = await dial({ hostname: address }).catch(() => undefined);
        if (socket) return socket;
      }
      return dial({ hostname: addresses.at(-1) });
    },
  };
}

function readEntry(entry: string): Pinned {
  const [, host, port, list = ''] = /^\+?([^:]+):(\d+):(.+)$/.exec(entry) ?? [];
  const addresses = list.split(',').map((address) => address.replace(/^\[(.*)\]$/, '$1'));
  if (host === undefined || !addresses.every((address) => isIP(address)))
    throw new HttpError('--resolve must be given as host:port:address', { code: 'ERR_RESOLVE_ENTRY' });
  return { host: host.toLowerCase(), port: Number(port), addresses };
}
