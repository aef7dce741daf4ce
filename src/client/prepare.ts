import { ACCEPT_ENCODING } from '../content/codings.js';
import { Call, type CallTracker } from '../message/call.js';
import { InvalidRequestError } from '../message/errors.js';
import type { HttpHeaders } from '../message/headers.js';
import { HttpRequest, withContentType } from '../message/request.js';
import { credentialsIn, Target } from '../message/target.js';
import { withoutSecrets } from '../redirect/rules.js';
import type { Settings } from './settings.js';
import { addQuery, mergeQuery, resolveUrl } from './url.js';

/** What the caller asked for. */
export interface Order {
  readonly url: string | URL;
  /** Overrides the settings' own. */
  readonly method: string | undefined;
  readonly streaming: boolean;
  /** The client's settings. */
  readonly defaults: Settings;
  /** The same, with the request's options on top. */
  readonly settings: Settings;
}

/** Makes a call's first request. The call is in flight from here on, and its maker must release it. */
export function prepareRequest(order: Order, tracker: CallTracker): HttpRequest {
  const { settings, defaults, streaming } = order;
  const { baseUrl, idempotent, context, delivery, path } = settings;
  const method = order.method ?? settings.method;
  if (method === 'CONNECT') throw new InvalidRequestError('CONNECT is sent only to proxies: see the option "proxy"');

  const url = resolveUrl(order.url, baseUrl);
  const atHome = baseUrl === undefined || url.origin === baseUrl.origin;
  if (settings.query.length > 0 || baseUrl?.query.length) {
    const inherited = settings.query.filter((pair) => defaults.query.includes(pair));
    const own = settings.query.filter((pair) => !inherited.includes(pair));
    addQuery(url, atHome ? mergeQuery(baseUrl?.query ?? [], inherited) : [], own);
  }
  const target = new Target(url);

  let headers = atHome ? settings.headers : withoutSecrets(settings.headers, path.secretHeaders);
  // A range of a compressed body cannot be decoded by itself.
  if (!path.decompress || headers.has('range')) headers = withoutDefaultEncodings(headers);
  const body = settings.payload?.(headers);
  headers = withContentType(headers, body);

  const home = baseUrl?.origin ?? target.origin;
  const urlCredentials = credentialsIn(url) ?? baseUrl?.credentials;
  const call = new Call({ home, urlCredentials, streaming, idempotent, context, tracker });
  if (body?.discard) call.onEnd(() => body.discard!());
  return new HttpRequest({ method, target, headers, body, call, delivery });
}

function withoutDefaultEncodings(headers: HttpHeaders): HttpHeaders {
  return headers.get('accept-encoding') === ACCEPT_ENCODING ? headers.without('accept-encoding') : headers;
}
