import type { CacheUser, ResponseCache } from '../client/options.js';
import { ConnectError, NetworkError, ProxyError, TimeoutError } from '../message/errors.js';
import type { HttpHeaders } from '../message/headers.js';
import type { HttpRequest } from '../message/request.js';
import { type AnyResponse, type CacheStatus, HttpResponse } from '../message/response.js';
import { discard, type Next, type Stage } from '../message/stage.js';
import { Target } from '../message/target.js';
import { parseUrl } from '../message/url.js';
import { attempt } from '../support/attempt.js';
import { emitWarning } from '../support/errors.js';
import { answerFrom, canAnswer, opaqueTag, withAge } from './answer.js';
import { Background } from './background.js';
import { capture, decodes } from './capture.js';
import { Directives } from './directives.js';
import { type Entry, entryOf, freshened, withoutUncacheableFields } from './entry.js';
import { type Flight, Flights } from './flights.js';
import { isUnkeyed, throughInterceptors } from './interceptors.js';
import { type Address, detourOf, urlKey } from './keys.js';
import { type CacheOptions, type CacheSettings, readCacheOptions } from './options.js';
import { Policy } from './policy.js';
import { type Lookup, Shelf } from './shelf.js';
import { GuardedStore } from './stores/guarded.js';

/** How many responses have had each `cacheStatus`, and how often the store has failed. */
export type CacheStats = Record<CacheStatus | 'storeErrors', number>;

export interface HttpCache extends ResponseCache {
  stats(): CacheStats;
}

/**
 * An HTTP cache (RFC 9111), for the `cache` option. Several clients may share one.
 *
 * @example new HttpClient({ cache: httpCache({ store: diskStore('.cache') }) })
 */
export function httpCache(options: CacheOptions = {}): HttpCache {
  return new Cache(readCacheOptions(options));
}

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PROPFIND', 'REPORT', 'SEARCH', 'QUERY'];
/** Only the origin can judge these. */
const FOR_THE_ORIGIN = ['if-match', 'if-unmodified-since', 'upgrade'];
const ERROR_STATUSES = [500, 502, 503, 504];
const OUTAGES = [ConnectError, NetworkError, ProxyError, TimeoutError];

interface Visit extends Lookup {
  isSound(this: void, body: Buffer, headers: HttpHeaders): Promise<boolean>;
}

class Cache implements HttpCache {
  readonly [Symbol.toStringTag] = 'HttpCache';
  readonly shared: boolean;
  readonly entryStage: Stage;
  readonly #settings: CacheSettings;
  readonly #shelf: Shelf;
  readonly #background: Background;
  readonly #flights = new Flights();
  readonly #stats: CacheStats = { hit: 0, miss: 0, validated: 0, stale: 0, generated: 0, storeErrors: 0 };

  constructor(settings: CacheSettings) {
    const onError = (error: unknown): void => {
      this.#stats.storeErrors++;
      attempt(() => settings.onStoreError?.(error)).catch(emitWarning);
    };
    this.shared = settings.shared;
    this.#settings = settings;
    this.#shelf = new Shelf(new GuardedStore(settings.store, settings.storeTimeout, onError));
    this.#background = new Background(settings.maxEntryBytes);
    this.entryStage = this.#background.entryStage;
  }

  stats(): CacheStats {
    return { ...this.#stats };
  }

  stageFor(user: CacheUser, interceptors: Stage | undefined): Stage {
    const own: Stage = (request, next) =>
      SAFE_METHODS.includes(request.method) ? this.#read(request, next, user) : this.#write(request, next);
    const stage = interceptors ? throughInterceptors(own, interceptors) : own;
    return async (request, next) => {
      const answer = await stage(request, next);
      const response = answer.cacheStatus ? answer : answer.with({ cacheStatus: 'miss' });
      if (!this.#background.owns(request.call)) this.#stats[response.cacheStatus!]++;
      return response;
    };
  }

  /** Section 4.4. A request that failed may have had its effect all the same. */
  async #write(request: HttpRequest, next: Next): Promise<AnyResponse> {
    let response: AnyResponse | undefined;
    try {
      response = await next(request);
      return response;
    } finally {
      const changed = (response?.status ?? 200) < 400 ? changedUrls(request, response) : [];
      for (const url of changed) this.#shelf.invalidate(urlKey(request, url), request);
    }
  }

  async #read(request: HttpRequest, next: Next, user: CacheUser): Promise<AnyResponse> {
    const { method, headers, call } = request;
    const asked = Directives.ofRequest(headers);
    const plain =
      (method === 'GET' || method === 'HEAD') && !request.body && !FOR_THE_ORIGIN.some((name) => headers.has(name));
    const mode = call.cacheMode;
    const staysOffline = mode === 'only-if-cached' || asked.has('only-if-cached');
    if (!plain || asked.has('no-store') || mode === 'no-store')
      return staysOffline ? notCached(request) : next(request);

    const address = { url: urlKey(request, request.url), detour: detourOf(request, user), request };
    // A request that holds a connection must not wait for one that may need it.
    for (let mayWait = !request.delivery.pin && !asked.has('no-cache'); ;) {
      const lookup = await this.#find(address, user);
      if (mode === 'reload') return this.#fromOrigin({ ...lookup, entry: undefined }, asked, next);
      const stored = this.#background.owns(call) ? undefined : this.#fromStore(lookup, asked);
      if (stored) return stored;
      if (staysOffline) return notCached(request);
      const flight = mayWait ? this.#flights.towards(address.url + address.detour) : undefined;
      if (!flight) return this.#fromOrigin(lookup, asked, next);
      mayWait = (await flight.waitFor(call)) === 'abandoned';
    }
  }

  async #find(address: Address, { limits }: CacheUser): Promise<Visit> {
    const { request } = address;
    const isSound: Visit['isSound'] = (body, headers) => decodes(body, headers, request.call, limits.bodyBytes);
    const found = { ...(await this.#shelf.find(address)), isSound };
    const { entry } = found;
    // Release 0.1.0, which noted no plain headers, also stored bodies unchecked.
    const isUsable =
      entry && canAnswer(request, entry) && (entry.plainHeaders || (await isSound(entry.body, entry.headers)));
    return isUsable ? found : { ...found, entry: undefined, key: undefined };
  }

  #fromStore({ entry, request, key }: Lookup, asked: Directives): HttpResponse | undefined {
    if (!entry) return undefined;
    const policy = new Policy(entry, this.#settings);
    const mode = request.call.cacheMode;
    if (mode === 'no-cache') return undefined;
    if (mode !== 'force-cache' && mode !== 'only-if-cached' && !policy.satisfies(asked)) {
      if (!policy.mayServeWhileRevalidating(asked)) return undefined;
      if (!asked.has('only-if-cached')) this.#background.revalidate(key!, request.call);
    }
    return serve(entry, policy, request);
  }

  async #fromOrigin(lookup: Visit, asked: Directives, next: Next): Promise<AnyResponse> {
    const { url, detour, entry, request } = lookup;
    const policy = entry && new Policy(entry, this.#settings);
    const flight = this.#flights.start(url + detour, request.method === 'GET' && !request.headers.has('range'));
    try {
      const response = await this.#ask(lookup, policy?.hasValidator === true, flight, next);
      if (!ERROR_STATUSES.includes(response.status) || !policy?.mayServeOnError(asked)) return response;
      await discard(response);
    } catch (error) {
      flight.land(request.call.cancelled ? 'abandoned' : 'failed');
      const isOutage = OUTAGES.some((kind) => error instanceof kind) && !request.call.cancelled;
      if (!isOutage || !policy?.mayServeOnError(asked)) throw error;
    }
    return serve(entry!, policy, request);
  }

  /** Section 4.3. Our own conditions take the place of the caller's, which the entry then answers. */
  async #ask(lookup: Visit, validates: boolean, flight: Flight, next: Next): Promise<AnyResponse> {
    const { entry, request } = lookup;
    const [etag, modified] = [entry?.headers.get('etag'), entry?.headers.get('last-modified')];
    const askedAt = Date.now();
    const response = await next(
      validates ? request.with({ headers: { 'If-None-Match': etag, 'If-Modified-Since': modified } }) : request,
    );
    if (!validates || response.status !== 304 || isUnkeyed(response))
      return this.#keep(lookup, response, askedAt, flight);

    await discard(response);
    const confirmed = response.headers.get('etag');
    if (etag !== undefined && confirmed !== undefined && opaqueTag(confirmed) !== opaqueTag(etag))
      return this.#ask(lookup, false, flight, next);
    const current = freshened(entry!, response, askedAt);
    this.#store(lookup, current, flight);
    const { facts, request: sent } = response.headInit();
    return answerFrom(current, request, { cacheStatus: 'validated', facts, request: sent });
  }

  async #keep(lookup: Visit, response: AnyResponse, askedAt: number, flight: Flight): Promise<AnyResponse> {
    const { status, headers } = response;
    const entry = entryOf(response, askedAt);
    // None of these says that the stored response is out of date.
    const isAside =
      lookup.request.method === 'HEAD' ||
      [206, 304, 401, 407, 416, 429].includes(status) ||
      (status >= 500 && lookup.entry);
    const isTransferCoded = /gzip|deflate|compress|br|zstd/i.test(headers.get('transfer-encoding') ?? '');
    if (isAside) flight.land('failed');
    else if (isTransferCoded || isUnkeyed(response) || !new Policy(entry, this.#settings).mayStore(lookup.request))
      this.#store(lookup, undefined, flight);
    else {
      flight.landSoon();
      return capture(
        response,
        this.#settings.maxEntryBytes,
        (body) => lookup.isSound(body, headers),
        (body) => this.#store(lookup, body && { ...entry, body, trailers: response.trailers }, flight),
      );
    }
    return response;
  }

  /** Puts this in the place of what was found: an entry, or nothing. */
  #store(lookup: Lookup, entry: Entry | undefined, flight: Flight): void {
    const policy = entry && new Policy(entry, this.#settings);
    if (!policy?.mayStore(lookup.request)) {
      this.#shelf.remove(lookup);
      return flight.land('unusable');
    }
    this.#shelf.put(lookup, withoutUncacheableFields(entry!), policy.isPublic, policy.usefulFor);
    flight.land(policy.satisfies(new Directives()) ? 'stored' : 'unusable');
  }
}

function serve(entry: Entry, policy: Policy, request: HttpRequest): HttpResponse {
  return answerFrom(withAge(entry, policy.age), request, { cacheStatus: policy.staleFor < 0 ? 'hit' : 'stale' });
}

/** Section 5.2.1.7. */
function notCached(request: HttpRequest): HttpResponse {
  return new HttpResponse({ request, status: 504, statusText: 'Gateway Timeout', cacheStatus: 'generated' });
}

/** One origin may not invalidate another's entries. */
function changedUrls({ url, target }: HttpRequest, response: AnyResponse | undefined): Set<string> {
  const named = ['location', 'content-location'].flatMap((name) => response?.headers.get(name) ?? []);
  const targets = named.flatMap((reference) => {
    try {
      return new Target(parseUrl(reference, url));
    } catch {
      return [];
    }
  });
  return new Set([url, ...targets.filter(({ origin }) => origin === target.origin).map(({ href }) => href)]);
}
