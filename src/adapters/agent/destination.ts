// Where Node's request is going, and how, in a client's terms.
import type { ClientRequest } from 'node:http';
import type { RequestOptions as NodeOptions } from 'node:https';
import type { RequestOptions } from '../../client/options.js';
import { type HttpHeaders, sameName } from '../../message/headers.js';
import type { TlsOptions } from '../../message/tls.js';
import { InvalidRequestError } from '../../support/errors.js';

/** Node asks an agent for its default port without saying for which protocol. This stands for whichever is right. */
export const NO_PORT = -1;

const TLS_OPTIONS = [
  'ca',
  'cert',
  'key',
  'pfx',
  'passphrase',
  'servername',
  'minVersion',
  'maxVersion',
  'ciphers',
] as const;
/** Going on without one of these would trust a server that the caller would not. */
const UNSUPPORTED_CHECKS = ['checkServerIdentity', 'crl', 'secureContext'] as const;

export function originOfRequest(request: ClientRequest, { port }: NodeOptions): string {
  const host = hostOf(request);
  // Nothing in a host's name may be read as another part of the URL.
  if (/[/?#@\\]/.test(host)) throw new InvalidRequestError('The host name of the request is not valid');
  return `${request.protocol}//${host}${port === NO_PORT ? '' : `:${port}`}`;
}

/** The `Host` that Node has made up names a default port that was spelt out. The client makes a proper one. */
export function withoutDefaultHost(headers: HttpHeaders, request: ClientRequest, options: NodeOptions): HttpHeaders {
  const isCallersOwn =
    Array.isArray(options.headers) || Object.keys(options.headers ?? {}).some((name) => sameName(name, 'host'));
  return !isCallersOwn && headers.get('host') === `${hostOf(request)}:${options.port}`
    ? headers.without('host')
    : headers;
}

export function clientOptionsFor(request: ClientRequest, options: NodeOptions): RequestOptions {
  const { socketPath, localAddress, lookup } = options;
  return {
    socketPath: socketPath || undefined,
    localAddress: localAddress || undefined,
    lookup: lookup ?? undefined,
    tls: request.protocol === 'https:' ? tlsOptionsIn(options) : undefined,
  };
}

function tlsOptionsIn(options: NodeOptions): TlsOptions | undefined {
  const unsupported = UNSUPPORTED_CHECKS.find((name) => Reflect.get(options, name));
  if (unsupported)
    throw new InvalidRequestError(`httpAgent() cannot apply "${unsupported}"; use the option "tls" of the client`);
  const given: [string, unknown][] = TLS_OPTIONS.filter((name) => options[name]).map((name) => [name, options[name]]);
  if (options.rejectUnauthorized === false) given.push(['verifyChain', false], ['verifyHostname', false]);
  return given.length === 0 ? undefined : Object.fromEntries(given);
}

function hostOf({ host }: ClientRequest): string {
  return host.includes(':') && !host.startsWith('[') ? `[${host}]` : host;
}
