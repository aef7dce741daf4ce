import { LimitError } from '../../message/errors.js';

/** More 1xx responses than this before the final one is a server stuck in a loop. */
export const MAX_INTERIM_RESPONSES = 100;

function exceeded(message: string): LimitError {
  return new LimitError(message, { requestSent: true });
}

export function headTooLarge(limit: number): LimitError {
  return exceeded(`The response's headers are larger than limits.headerBytes (${limit})`);
}

export function tooManyHeaders(limit: number): LimitError {
  return exceeded(`The response has more headers than limits.headerCount (${limit})`);
}

export function tooManyInterimResponses(): LimitError {
  return exceeded(`The server sent more than ${MAX_INTERIM_RESPONSES} interim (1xx) responses`);
}
