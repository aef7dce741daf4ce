import type { HttpRequest } from '../message/request.js';
import type { AnyResponse, StreamingResponse } from '../message/response.js';
import { type Next, streamed } from '../message/stage.js';
import type { ConnectionManager } from '../network/pool/contract.js';
import { readPoolLimits } from '../network/pool/options.js';
import { ConnectionPool } from '../network/pool/pool.js';
import type { Transport } from '../network/transport/contract.js';
import { Network } from '../network/transport/network.js';
import { hasMethod, invalidOption, isObject } from '../support/check.js';
import { overridable, usersTransport } from './boundaries.js';
import { Calls } from './calls.js';
import { debugIfAsked } from './debug.js';
import type { ClientOptions, RequestOptions } from './options.js';
import { type Order, prepareRequest } from './prepare.js';
import { applyOptions, checkShape } from './read-options.js';
import { runCall } from './run.js';
import { defaultSettings, type Settings } from './settings.js';
import { buildPath } from './stages.js';

/** How one client came from another. */
export interface Derivation {
  readonly by: 'extend' | 'session';
  readonly options: RequestOptions;
}

/** What a client is made of. */
export class ClientParts {
  readonly settings: Settings;
  readonly network: Network;
  readonly transport: Transport | undefined;
  /** What led to `settings`, oldest first. */
  readonly lineage: readonly Derivation[];
  readonly calls: Calls;
  readonly ownsPool: boolean;

  constructor(parts: Pick<ClientParts, 'settings' | 'network' | 'transport' | 'lineage'>, parent?: ClientParts) {
    this.settings = parts.settings;
    this.network = parts.network;
    this.transport = parts.transport;
    this.lineage = parts.lineage;
    this.calls = new Calls(parent?.calls);
    this.ownsPool = parent === undefined;
  }

  /** Makes a call's first request. Whoever asks must run the call, or release it. */
  prepare(order: Order): HttpRequest {
    this.calls.throwIfClosed();
    return prepareRequest(order, this.settings, this.calls);
  }

  run(request: HttpRequest, settings: Settings): Promise<AnyResponse> {
    return runCall(request, settings, this.pathFor(settings));
  }

  async stream(order: Omit<Order, 'streaming'>): Promise<StreamingResponse> {
    return streamed(await this.run(this.prepare({ ...order, streaming: true }), order.settings));
  }

  pathFor(settings: Settings): Next {
    const { transport, network } = this;
    const { path } = settings;
    settings.send ??= buildPath(
      path,
      transport ? usersTransport(transport) : overridable((request) => network.send(request, path), path.connector),
    );
    return settings.send;
  }
}

export function partsFrom(options: ClientOptions): ClientParts {
  if (!isObject(options)) throw invalidOption('options', 'an object', options);
  const { pool, transport, ...defaults } = options;
  debugIfAsked();
  return new ClientParts({
    settings: applyOptions(defaultSettings(), defaults),
    network: new Network(hasMethod<ConnectionManager>(pool, 'lease') ? pool : new ConnectionPool(readPoolLimits(pool))),
    transport:
      transport === undefined ? undefined : checkShape<Transport>('transport', transport, 'send', 'a Transport'),
    lineage: [{ by: 'extend', options: defaults }],
  });
}
