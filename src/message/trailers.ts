import { invalidOption, isObject } from '../support/check.js';
import { InvalidRequestError } from '../support/errors.js';
import { type HeadersInput, HttpHeaders } from './headers.js';

/** Headers, or a function that gives them each time that the body has been sent. */
export type TrailersInput = HeadersInput | (() => HeadersInput | Promise<HeadersInput>);

export interface Trailers {
  /** Those that are known beforehand. */
  readonly names: readonly string[];
  get(): Promise<HttpHeaders>;
}

/** They frame or route a message, which cannot be done after its body (RFC 9110 section 6.5.1). */
const ONLY_IN_A_HEAD =
  /^(content-length|transfer-encoding|trailer|te|host|expect|upgrade|keep-alive|(proxy-)?connection|proxy-authorization)$/i;

export function readTrailers(value: unknown): Trailers {
  if (typeof value === 'function')
    return { names: [], get: async () => checkTrailers('trailers()', await (value as () => unknown)()) };
  const fixed = checkTrailers('trailers', value);
  return { names: [...new Set([...fixed].map(([name]) => name))], get: () => Promise.resolve(fixed) };
}

function checkTrailers(option: string, value: unknown): HttpHeaders {
  if (!isObject(value) && !Array.isArray(value)) throw invalidOption(option, 'an object or pairs', value);
  const trailers = new HttpHeaders(value as HeadersInput);
  for (const [name] of trailers)
    if (ONLY_IN_A_HEAD.test(name)) throw new InvalidRequestError(`"${name}" cannot be a trailer`);
  return trailers;
}
