import { checkArray, checkCount, checkObject, checkString, hasMethod, optional } from '../../support/check.js';
import type { HttpRequest } from '../../message/request.js';
import type { ResponseHead } from '../../message/response.js';

export interface Redirect {
  /** The request that was redirected. */
  readonly request: HttpRequest;
  readonly response: ResponseHead;
  /** The next request, by the standard rules. */
  readonly proposed: HttpRequest;
}

/** Decides what follows a redirect. Whatever it gives, secrets are left behind when the origin changes. */
export interface RedirectStrategy {
  /** The request to send, or `undefined` to give the caller the redirect itself. */
  follow(redirect: Redirect): HttpRequest | undefined;
  /** The most redirects in one call. Default: 20. */
  readonly limit?: number;
}

export interface RedirectOptions {
  /** The most redirects in one call; one more is a `RedirectError`. Default: 20. @example 5 */
  limit?: number;
  /** Headers that stay with their origin, as `Authorization` and `Cookie` do. Default: none. @example ['X-Api-Key'] */
  secretHeaders?: readonly string[];
}

export const DEFAULT_LIMIT = 20;

export function followAll(limit = DEFAULT_LIMIT): RedirectStrategy {
  return { limit, follow: ({ proposed }) => proposed };
}

export function readRedirect(value: unknown): {
  strategy: RedirectStrategy | false;
  secretHeaders?: readonly string[];
} {
  if (value === false || hasMethod<RedirectStrategy>(value, 'follow')) return { strategy: value };
  const given = checkObject(
    'redirect',
    value === true ? {} : value,
    ['limit', 'secretHeaders'],
    'false, an object or a RedirectStrategy',
  );
  return {
    strategy: followAll(optional('redirect.limit', given.limit, checkCount)),
    secretHeaders: optional('redirect.secretHeaders', given.secretHeaders, (name, list) =>
      checkArray(name, list, checkString),
    ),
  };
}
