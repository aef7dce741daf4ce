import { Call, type CallTracker } from '../message/call.js';
import type { HttpHeaders } from '../message/headers.js';
import { HttpRequest, withContentType } from '../message/request.js';
import { Custody, type UrlCredentials } from '../message/secrets.js';
import { Target } from '../message/target.js';
import { credentialsIn, originOf } from '../message/url.js';
import { ACCEPT_ENCODING } from '../stages/content/codings.js';
import { InvalidRequestError } from '../support/errors.js';
import type { Settings } from './settings.js';
import { mergeQuery, resolveUrl, withQuery } from './url.js';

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
  const { settings, streaming } = order;
  const { baseUrl, idempotent, context, delivery, path } = settings;
  const method = order.method ?? settings.method;
  if (method === 'CONNECT') throw new InvalidRequestError('CONNECT is sent only to proxies: see the option "proxy"');

  const { target, credentials } = addressOf(order);
  const custody = new Custody(path.secrets, target, baseUrl?.origin, credentials ?? baseUrl?.credentials);

  let headers = custody.headersFor(target, settings.headers);
  // A range of a compressed body cannot be decoded by itself.
  if (!path.decompress || headers.has('range')) headers = withoutDefaultEncodings(headers);
  const body = settings.payload?.(headers);
  headers = withContentType(headers, body);

  const followsRedirects = path.redirect !== false;
  const { bodyBytes } = path.limits;
  const call = new Call({ custody, streaming, followsRedirects, idempotent, context, tracker, bodyBytes });
  if (body?.discard) call.onEnd(() => body.discard!());
  return new HttpRequest({ method, target, headers, body, call, delivery });
}

interface Address {
  readonly target: Target;
  readonly credentials: UrlCredentials | undefined;
}

function addressOf({ url: input, settings: { baseUrl, query, path }, defaults: { query: inherited } }: Order): Address {
  let url = resolveUrl(input, baseUrl, path.pathAsIs);
  if (query.length > 0 || baseUrl?.query.length) {
    const atHome = baseUrl === undefined || originOf(url) === baseUrl.origin;
    const defaults = inherited.filter((pair) => query.includes(pair));
    const own = defaults.length === 0 ? query : query.filter((pair) => !defaults.includes(pair));
    url = withQuery(url, atHome ? mergeQuery(baseUrl?.query ?? [], defaults) : [], own);
  }
  return { target: new Target(url), credentials: credentialsIn(url) };
}

function withoutDefaultEncodings(headers: HttpHeaders): HttpHeaders {
  return headers.get('accept-encoding') === ACCEPT_ENCODING ? headers.without('accept-encoding') : headers;
}
