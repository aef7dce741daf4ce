import { InvalidRequestError } from '../../support/errors.js';
import type { AuthScheme, PasswordCredentials } from './contract.js';
import { hasPassword, toOctets } from './credentials.js';

/** RFC 7617. */
export const basic: AuthScheme = {
  name: 'Basic',
  choose: (challenges, credentials) => (hasPassword(credentials) ? challenges[0] : undefined),
  *authenticate(turn) {
    turn.notes.header ??= basicHeader(turn.credentials as PasswordCredentials);
    yield turn.authorize(turn.notes.header as string);
  },
};

function basicHeader(credentials: PasswordCredentials): string {
  const { username, password = '' } = credentials;
  // The server would take the rest of the name for the start of the password.
  if (username.includes(':'))
    throw new InvalidRequestError('Basic authentication cannot carry a user name with a colon');
  return `Basic ${btoa(toOctets(`${username}:${password}`, credentials))}`;
}
