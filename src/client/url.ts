import type { UrlCredentials } from '../message/secrets.js';
import { credentialsIn, parseUrl, Target } from '../message/target.js';
import { encodePairs, type Pair } from '../stages/content/form.js';
import { invalidOption } from '../support/check.js';
import { InvalidRequestError } from '../support/errors.js';

export interface BaseUrl {
  readonly origin: string;
  readonly pathname: string;
  readonly query: readonly Pair[];
  readonly credentials: UrlCredentials | undefined;
}

export function readBaseUrl(value: unknown): BaseUrl {
  if (typeof value !== 'string' && !(value instanceof URL)) throw invalidOption('baseUrl', 'a URL', value);
  if (!ABSOLUTE.test(String(value))) throw invalidOption('baseUrl', 'an absolute URL', value);
  const url = parseUrl(value);
  return {
    origin: new Target(url).origin,
    pathname: url.pathname,
    query: [...url.searchParams],
    credentials: credentialsIn(url),
  };
}

/** `users:search` is a path, not a scheme. */
const ABSOLUTE = /^\s*[a-z][a-z\d+.-]*:\/\//i;

export function resolveUrl(input: unknown, base: BaseUrl | undefined): URL {
  if (input instanceof URL) return new URL(input);
  if (typeof input !== 'string') throw new InvalidRequestError('The URL must be a string or a URL');
  if (base === undefined || ABSOLUTE.test(input)) return parseUrl(input);
  if (input === '' || input[0] === '?' || input[0] === '#') return parseUrl(base.origin + base.pathname + input);
  // Resolved against the root first, where `..` has nowhere to go, however it is spelt.
  const url = parseUrl(base.origin + (input[0] === '/' ? input : `/${input}`));
  if (base.pathname !== '/') url.pathname = base.pathname.replace(/\/$/, '') + url.pathname;
  return url;
}

/** The keys that `changes` names replace those of `base`. */
export function mergeQuery(base: readonly Pair[], changes: readonly Pair[]): readonly Pair[] {
  if (base.length === 0) return changes;
  const named = new Set(changes.map(([name]) => name));
  return [...base.filter(([name]) => !named.has(name)), ...changes];
}

/** Adds to the URL's own query, which is left as it is spelt. A default yields to a key that the URL has. */
export function addQuery(url: URL, defaults: readonly Pair[], own: readonly Pair[]): void {
  const wanted = url.search === '' ? defaults : defaults.filter(([name]) => !url.searchParams.has(name));
  const added = encodePairs(mergeQuery(wanted, own));
  if (added !== '') url.search = url.search === '' ? added : `${url.search}&${added}`;
}
