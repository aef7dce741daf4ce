// OpenTelemetry's stable semantic conventions for HTTP clients.
import type { Attributes } from '@opentelemetry/api';
import type { HttpRequest } from '../message/request.js';
import type { ResponseHead } from '../message/response.js';
import { maskUrl } from '../message/secrets.js';
import { isError } from '../support/kinds.js';
import { isTimeout } from '../support/shared-work.js';

const KNOWN_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,QUERY,TRACE';
export const OTHER = '_OTHER';

/** What the span and the metric share. None of it has many values. */
export function requestAttributes({ method, target }: HttpRequest): Attributes {
  const known = (process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS || KNOWN_METHODS).split(',');
  return {
    'http.request.method': known.some((each) => each.trim() === method) ? method : OTHER,
    'server.address': target.hostname,
    'server.port': target.port,
  };
}

/** The conventions name a few keys whose values are secret. We take any value in a query for one. */
export function redactedUrl({ target }: HttpRequest): string {
  return maskUrl(target.href, 'REDACTED');
}

export function responseAttributes({ status, httpVersion }: ResponseHead): Attributes {
  const failure = status >= 400 && { 'error.type': String(status) };
  return { 'http.response.status_code': status, 'network.protocol.version': httpVersion, ...failure };
}

export function peerAttributes({ facts: { peer } }: ResponseHead): Attributes {
  return peer ? { 'network.peer.address': peer.address, 'network.peer.port': peer.port } : {};
}

/** A caller's abort is no error, unless it stands for a timeout. */
export function failureAttributes(error: unknown, { call }: HttpRequest): Attributes {
  if (call.cancelled && error === call.reason && !isTimeout(error)) return {};
  return { 'error.type': isError(error) ? error.name : OTHER };
}
