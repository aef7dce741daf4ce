import { LimitError, ProtocolError } from '../../message/errors.js';
import type { HttpError } from '../../support/errors.js';

/** RFC 9113 section 7, by number. */
const ERROR_NAMES = [
  'NO_ERROR',
  'PROTOCOL_ERROR',
  'INTERNAL_ERROR',
  'FLOW_CONTROL_ERROR',
  'SETTINGS_TIMEOUT',
  'STREAM_CLOSED',
  'FRAME_SIZE_ERROR',
  'REFUSED_STREAM',
  'CANCEL',
  'COMPRESSION_ERROR',
  'CONNECT_ERROR',
  'ENHANCE_YOUR_CALM',
  'INADEQUATE_SECURITY',
  'HTTP_1_1_REQUIRED',
] as const;

export type ErrorName = (typeof ERROR_NAMES)[number];

export function errorName(code: number): ErrorName | `error ${number}` {
  return ERROR_NAMES[code] ?? `error ${code}`;
}

export function errorCode(name: ErrorName): number {
  return ERROR_NAMES.indexOf(name);
}

/** The peer has broken a rule. `reason` is what it is told. */
export class Violation extends Error {
  readonly reason: ErrorName;

  constructor(problem: string, reason: ErrorName = 'PROTOCOL_ERROR') {
    super(problem);
    this.reason = reason;
  }

  /** Each call gets an error of its own. */
  forCaller(): HttpError {
    if (this.reason === 'ENHANCE_YOUR_CALM')
      return new LimitError(`The server sent ${this.message}`, { requestSent: true });
    return new ProtocolError(`The response is not valid HTTP/2: ${this.message}`, { requestSent: true });
  }
}
