import { NetworkError, TimeoutError } from '../message/errors.js';
import { codeOf, HttpError, InvalidRequestError } from '../support/errors.js';
import { isError } from '../support/kinds.js';
import { KEPT_BYTES } from './kept-body.js';

/** The codes by which a library knows the failures that have no code from the system. */
export interface Codes {
  readonly hungUp: string;
  timedOut(error: TimeoutError): string;
}

const SYSTEM_DETAILS = ['errno', 'syscall', 'address', 'port', 'hostname'];

/** The error as a library expects it: with the system's `code`, and with ours as its cause. */
export function forLibrary(error: unknown, codes: Codes): Error {
  if (!(error instanceof HttpError)) return error as Error;
  if (error.code === 'ERR_BODY_NOT_REPLAYABLE') return tooLargeToRepeat(error);
  if (error.code === 'ERR_BODY_SOURCE' && isError(error.cause)) return error.cause;
  let root: unknown = error;
  while (root instanceof HttpError && root.cause !== undefined) root = root.cause;
  const code = root instanceof HttpError ? fallbackCode(root, codes) : codeOf(root);
  if (code === undefined) return error;
  const details = Object.entries(root as object).filter(([name]) => SYSTEM_DETAILS.includes(name));
  return Object.assign(new Error(error.message, { cause: error }), Object.fromEntries(details), { code });
}

function fallbackCode(error: HttpError, codes: Codes): string | undefined {
  if (error instanceof TimeoutError) return codes.timedOut(error);
  return error instanceof NetworkError ? codes.hungUp : undefined;
}

function tooLargeToRepeat({ code, requestSent }: HttpError): HttpError {
  const message =
    `The request was challenged and must be sent again, but an adapter keeps only ${KEPT_BYTES} bytes of a body. ` +
    'Make a small request first, or set expectContinue on the client';
  return new InvalidRequestError(message, { code, requestSent });
}
