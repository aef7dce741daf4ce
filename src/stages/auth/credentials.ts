import { checkTicket, identityOfTicket, type Ticket } from '../../message/negotiate.js';
import { identityOfPassword } from '../../message/secrets.js';
import {
  checkArray,
  checkBoolean,
  checkObject,
  checkOneOf,
  checkString,
  invalidOption,
  isObject,
  optional,
} from '../../support/check.js';
import { InvalidRequestError } from '../../support/errors.js';
import type { Credentials, PasswordCredentials, TokenCredentials } from './contract.js';

const PASSWORD_KEYS = ['username', 'password', 'domain', 'negotiate', 'schemes', 'preemptive', 'charset'] as const;

/** Gives a copy, which later changes to the caller's object do not reach. */
export function checkCredentials(name: string, value: unknown): Credentials {
  if (isObject(value) && 'token' in value) {
    const { token } = checkObject(name, value, ['token']);
    if (typeof token === 'function' || (typeof token === 'string' && token !== ''))
      return { token } as TokenCredentials;
    throw invalidOption(`${name}.token`, 'a token, or a function that gives one', token);
  }
  const given = checkObject(
    name,
    value,
    PASSWORD_KEYS,
    '{ username, password }, { token }, { negotiate } or a CredentialsProvider',
  );
  const negotiate = checkTicket(`${name}.negotiate`, given.negotiate);
  if (negotiate && (given.username ?? given.password) === undefined) return ticketAlone(negotiate);
  const charset = optional(`${name}.charset`, given.charset, checkString)?.toLowerCase().replace('utf8', 'utf-8');
  return {
    username: checkString(`${name}.username`, given.username),
    password: optional(`${name}.password`, given.password, checkString),
    domain: optional(`${name}.domain`, given.domain, checkString),
    negotiate,
    ...checkPasswordRules(name, given),
    charset: optional(`${name}.charset`, charset, (each, item) =>
      checkOneOf(each, item, ['utf-8', 'latin1', 'iso-8859-1']),
    ),
  };
}

/** Which schemes may use a password, and when. */
export function checkPasswordRules(
  name: string,
  given: { schemes?: unknown; preemptive?: unknown },
): Pick<PasswordCredentials, 'schemes' | 'preemptive'> {
  const schemes = optional(`${name}.schemes`, given.schemes, (each, list) => checkArray(each, list, checkString));
  return {
    schemes: schemes?.map((scheme) => scheme.toLowerCase()),
    preemptive: optional(`${name}.preemptive`, given.preemptive, checkBoolean),
  };
}

/** It has the shape of a password that no scheme may use. */
export function ticketAlone(negotiate: Ticket): PasswordCredentials & { password: string } {
  return { username: '', password: '', schemes: [], negotiate };
}

export function ticketIn(credentials: Credentials): Ticket | undefined {
  return (hasPassword(credentials) && credentials.negotiate) || undefined;
}

/** Stands for a name, a password and a ticket. A token is its own identity, in its header. */
export function identityOfCredentials(credentials: Credentials): string | undefined {
  if (!hasPassword(credentials)) return undefined;
  const ticket = ticketIn(credentials);
  return identityOfPassword(credentials) + (ticket ? identityOfTicket(ticket) : '');
}

export function hasPassword(credentials: Credentials): credentials is PasswordCredentials {
  return 'username' in credentials;
}

export function allowsScheme(credentials: Credentials, scheme: string): boolean {
  if (ticketIn(credentials) && scheme.toLowerCase() === 'negotiate') return true;
  return !hasPassword(credentials) || (credentials.schemes?.includes(scheme.toLowerCase()) ?? true);
}

/** A token always goes with the first request. A domain or a ticket means a scheme whose whole point is that no password is sent. */
export function ifItGoesFirst(credentials: Credentials, basicByDefault: boolean): Credentials | undefined {
  if (!hasPassword(credentials)) return credentials;
  const { username, domain, preemptive } = credentials;
  const namesDomain = Boolean(domain) || username.includes('\\');
  return (preemptive ?? (basicByDefault && !namesDomain && !ticketIn(credentials))) ? credentials : undefined;
}

/** Text as the bytes that go into a header or a hash, one character for each. */
export function toOctets(text: string, { charset = 'utf-8' }: PasswordCredentials): string {
  if (charset === 'utf-8') return Buffer.from(text).toString('latin1');
  if (/[^\0-\xff]/.test(text))
    throw new InvalidRequestError(`The user name or password has a character that ${charset} does not have`);
  return text;
}
