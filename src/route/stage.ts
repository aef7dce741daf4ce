import { BoundedMap } from '../message/bounded-map.js';
import type { Delivery, HttpRequest } from '../message/request.js';
import { Route } from '../message/route.js';
import type { Stage } from '../message/stage.js';
import type { TlsSettings } from '../message/tls.js';
import type { ProxySettings } from './options.js';

export interface RouteSettings {
  readonly proxy: ProxySettings;
  readonly tls: TlsSettings;
  readonly socketPath: string | undefined;
  readonly localAddress: string | undefined;
}

/** Gives each attempt its route. The socket path and the private parts of `tls` stay with the caller's origin. */
export function routeStage({ tls, socketPath, localAddress }: RouteSettings): Stage {
  const home = new BoundedMap<string, Delivery>(1024);

  function plan({ target, atHome }: HttpRequest): Route {
    return new Route(atHome ? { target, tls, socketPath, localAddress } : { target, tls: tls.abroad, localAddress });
  }

  return (request, next) => {
    if (!request.atHome) return next(request.deliver({ route: plan(request) }));
    let delivery = home.get(request.target.origin);
    if (!delivery) home.set(request.target.origin, (delivery = { route: plan(request) }));
    return next(request.deliver(delivery));
  };
}
