import type { HttpRequest } from '../../message/request.js';
import type { ResponseHead } from '../../message/response.js';
import { checkArray, checkCount, checkObject, checkString, hasMethod, optional } from '../../support/check.js';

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
  /** More headers to treat as secret, as in `RedirectOptions`. */
  readonly secretHeaders?: readonly string[];
}

export interface RedirectOptions {
  /** The most redirects in one call; one more is a `RedirectError`. Default: 20. @example 5 */
  limit?: number;
  /** Headers that are secret though their names do not look it. They add to the client's. Default: none. @example ['X-Tenant'] */
  secretHeaders?: readonly string[];
}

export const DEFAULT_LIMIT = 20;

export function followAll(limit = DEFAULT_LIMIT): RedirectStrategy {
  return { limit, follow: ({ proposed }) => proposed };
}

export function readRedirect(value: unknown): { strategy: RedirectStrategy | false; secretHeaders: readonly string[] } {
  if (value === false) return { strategy: false, secretHeaders: [] };
  if (hasMethod<RedirectStrategy>(value, 'follow')) return { strategy: value, secretHeaders: secretHeadersIn(value) };
  const given = checkObject(
    'redirect',
    value === true ? {} : value,
    ['limit', 'secretHeaders'],
    'false, an object or a RedirectStrategy',
  );
  return {
    strategy: followAll(optional('redirect.limit', given.limit, checkCount)),
    secretHeaders: secretHeadersIn(given),
  };
}

function secretHeadersIn({ secretHeaders = [] }: { secretHeaders?: unknown }): string[] {
  return checkArray('redirect.secretHeaders', secretHeaders, checkString);
}
