import { ConnectError, ProxyError } from '../../../message/errors.js';
import type { Hop } from '../../../message/route.js';

/** The proxy never gave an answer, so another try may do better. */
export function proxyUnreachable(hop: Hop, problem: string, cause?: unknown): ProxyError {
  return new ProxyError(`The proxy ${hop.name} ${problem}`, { code: 'ERR_PROXY_CONNECT', cause });
}

export function asProxyError(hop: Hop, error: unknown): unknown {
  if (!(error instanceof ConnectError)) return error;
  return proxyUnreachable(hop, `cannot be reached. ${error.message}`, error.cause);
}
