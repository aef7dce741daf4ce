import type { TunnelAuthenticator } from '../../network/connect/contract.js';
import { ProxyError } from '../../message/errors.js';
import { objectId } from '../../support/object-id.js';
import type { HttpRequest } from '../../message/request.js';
import type { AnyResponse } from '../../message/response.js';
import type { Hop } from '../../message/route.js';
import { discard, type Next, type Stage } from '../../message/stage.js';
import { quote } from '../../support/text.js';
import { parseChallenges } from './challenge.js';
import { Negotiation } from './negotiation.js';
import type { AuthSettings } from './options.js';
import { originParty, proxyParty } from './party.js';

/** Answers the origin's challenges, and within each of those rounds the proxy's. */
export function authStage(settings: AuthSettings): Stage {
  const hasAuth = settings.credentials !== undefined || settings.provider !== undefined;
  const tunnels = tunnelStage(settings);

  const viaProxies: Stage = (request, next) => {
    const { forwarder } = request.route!;
    return tunnels(request, forwarder ? (each) => askProxy(forwarder, settings, each, next) : next);
  };

  return (request, next) => {
    const send: Next = request.route!.hops.length > 0 ? (each) => viaProxies(each, next) : next;
    const origin = hasAuth || request.call.urlCredentials ? originParty(request, settings) : undefined;
    return origin ? new Negotiation(origin, settings, request, send).run() : send(request);
  };
}

/** Sends down the means to answer CONNECT's challenges, which come while the connection is being opened. */
export function tunnelStage(settings: AuthSettings): Stage {
  let tunnelAuthenticator: TunnelAuthenticator | undefined;
  return (request, next) => {
    const { hops } = request.route!;
    if (hops.length === 0) return next(request);
    tunnelAuthenticator ??= {
      key: String(objectId(settings.provider)),
      stageFor: (hop) => (connect, send) => askProxy(hop, settings, connect, send),
    };
    return next(request.deliver({ tunnelAuthenticator }));
  };
}

/** A 407 that cannot be answered is an error: it must never pass for the origin's response. */
async function askProxy(hop: Hop, settings: AuthSettings, request: HttpRequest, next: Next): Promise<AnyResponse> {
  if (hop.authorization) request = request.with({ headers: { 'Proxy-Authorization': hop.authorization } });
  // Behind an agent may be the origin itself, which must see no proxy's credentials.
  const response = await (hop.agent
    ? next(request)
    : new Negotiation(proxyParty(hop, settings), settings, request, next).run());
  if (response.status !== 407) return response;
  await discard(response);
  throw proxyRefused(hop, response);
}

function proxyRefused(hop: Hop, { request, headers }: AnyResponse): ProxyError {
  const schemes = new Set(parseChallenges(headers.getAll('proxy-authenticate')).map(({ scheme }) => scheme));
  const problem = request.headers.has('proxy-authorization') ? 'refused the credentials' : 'wants credentials';
  const offer = schemes.size > 0 ? `; it offers ${quote([...schemes].join(', '))}` : '';
  return new ProxyError(`The proxy ${hop.name} ${problem} (407)${offer}`, { status: 407 });
}
