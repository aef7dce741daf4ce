import { connect, type NetConnectOpts, type Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Route } from '../../message/route.js';
import type { Channel } from '../wire/connection.js';
import { Inflow } from '../wire/inflow.js';
import type { Dialling } from './contract.js';
import { connecting, dial, dialWith } from './dial.js';
import { Handshake, originPeer, secure } from './tls.js';

/** Opens the way to a route's origin, up to the point where HTTP can be spoken. */
export async function openChannel(route: Route, dialling: Dialling): Promise<Channel> {
  const { target, socketPath, localAddress } = route;
  if (route.hops.length > 0) return (await import('./proxy/chain.js')).openThroughProxies(route, dialling);
  const endpoint = { hostname: target.hostname, port: target.port, socketPath, localAddress };

  if (dialling.connector) {
    const socket = await dialWith(dialling.connector, endpoint, dialling);
    return target.secure ? secure(socket, originPeer(route, dialling), dialling) : { socket };
  }

  // Node reads into our buffers only on a socket that it dials itself, so TLS is set up before dialling.
  const handshake = target.secure ? new Handshake(originPeer(route, dialling)) : undefined;
  const inflows = new Map<Socket, Inflow>();
  const socket = await dial(endpoint, dialling, (address) => {
    const inflow = new Inflow();
    const create = (options: NetConnectOpts): Socket => handshake?.start(options) ?? connect(options);
    const candidate = inflow.adopt((onread) => create({ ...address, onread }));
    inflows.set(candidate, inflow);
    return connecting(candidate);
  });
  return { ...(await handshake?.finish(socket as TLSSocket, dialling)), socket, inflow: inflows.get(socket) };
}
