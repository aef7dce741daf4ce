import {
  checkArray,
  checkBoolean,
  checkCount,
  checkObject,
  checkOneOf,
  checkString,
  invalidOption,
  isObject,
  optional,
} from '../../support/check.js';
import { InvalidRequestError } from '../../support/errors.js';
import type { AuthScope, Credentials, CredentialsProvider, PasswordCredentials, TokenCredentials } from './contract.js';

const PASSWORD_KEYS = ['username', 'password', 'domain', 'schemes', 'preemptive', 'charset'] as const;

/** Gives a copy, which later changes to the caller's object do not reach. */
export function checkCredentials(name: string, value: unknown): Credentials {
  if (isObject(value) && 'token' in value) {
    const { token } = checkObject(name, value, ['token']);
    if (typeof token === 'function' || (typeof token === 'string' && token !== ''))
      return { token } as TokenCredentials;
    throw invalidOption(`${name}.token`, 'a token, or a function that gives one', token);
  }
  const given = checkObject(name, value, PASSWORD_KEYS, '{ username, password }, { token } or a CredentialsProvider');
  const charset = optional(`${name}.charset`, given.charset, checkString)?.toLowerCase().replace('utf8', 'utf-8');
  return {
    username: checkString(`${name}.username`, given.username),
    password: optional(`${name}.password`, given.password, checkString),
    domain: optional(`${name}.domain`, given.domain, checkString),
    schemes: optional(`${name}.schemes`, given.schemes, (each, list) => checkArray(each, list, checkString))?.map(
      (scheme) => scheme.toLowerCase(),
    ),
    preemptive: optional(`${name}.preemptive`, given.preemptive, checkBoolean),
    charset: optional(`${name}.charset`, charset, (each, item) =>
      checkOneOf(each, item, ['utf-8', 'latin1', 'iso-8859-1']),
    ),
  };
}

export function hasPassword(credentials: Credentials): credentials is PasswordCredentials {
  return 'username' in credentials;
}

export function allowsScheme(credentials: Credentials, scheme: string): boolean {
  return !hasPassword(credentials) || (credentials.schemes?.includes(scheme.toLowerCase()) ?? true);
}

export function namesDomain({ username, domain }: PasswordCredentials): boolean {
  return Boolean(domain) || username.includes('\\');
}

/** Text as the bytes that go into a header or a hash, one character for each. */
export function toOctets(text: string, { charset = 'utf-8' }: PasswordCredentials): string {
  if (charset === 'utf-8') return Buffer.from(text).toString('latin1');
  if (/[^\0-\xff]/.test(text))
    throw new InvalidRequestError(`The user name or password has a character that ${charset} does not have`);
  return text;
}

/** Where credentials apply. What is left out matches anything. */
export interface CredentialsScope {
  /** Default: the origin that the caller names, or any proxy under `proxy`. @example 'intranet.example' */
  host?: string;
  /** Default: any. @example 8443 */
  port?: number;
  /** Default: any. @example 'staff' */
  realm?: string;
  /** Default: any. @example 'Digest' */
  scheme?: string;
  /** Whether they are for proxies rather than origins. Default: `false`. @example true */
  proxy?: boolean;
}

/**
 * A `CredentialsProvider` that gives the closest match: a host counts for most, then a port, a realm and a scheme.
 *
 * @example scopedCredentials([{ host: 'a.example', username, password }, { host: 'b.example', token }])
 */
export function scopedCredentials(entries: readonly (CredentialsScope & Credentials)[]): CredentialsProvider {
  const checked = checkArray('entries', entries, checkEntry);
  checked.sort((a, b) => closeness(b.scope) - closeness(a.scope));
  const suits = (credentials: Credentials, scheme: string): boolean =>
    allowsScheme(credentials, scheme) &&
    (hasPassword(credentials) ? scheme !== 'bearer' : !['basic', 'digest', 'ntlm'].includes(scheme));
  return {
    credentialsFor: (asking) =>
      checked.find(({ scope, credentials }) => matches(scope, asking) && suits(credentials, asking.scheme))
        ?.credentials,
  };
}

function checkEntry(name: string, entry: unknown): { scope: CredentialsScope; credentials: Credentials } {
  if (!isObject(entry)) throw invalidOption(name, 'an object', entry);
  const { host, port, realm, scheme, proxy, ...credentials } = entry;
  const scope = {
    host: optional(`${name}.host`, host, checkHost),
    port: optional(`${name}.port`, port, checkCount),
    realm: optional(`${name}.realm`, realm, checkString),
    scheme: optional(`${name}.scheme`, scheme, checkString)?.toLowerCase(),
    proxy: optional(`${name}.proxy`, proxy, checkBoolean),
  };
  return { scope, credentials: checkCredentials(name, credentials) };
}

/** Spells the host as a URL would: lower case, Punycode, and IPv6 in its short form. */
function checkHost(name: string, value: unknown): string {
  const host = checkString(name, value).replace(/^\[(.*)\]$/, '$1');
  const url = `http://${host.includes(':') ? `[${host}]` : host}`;
  if (host.includes('/') || !URL.canParse(url))
    throw invalidOption(name, 'a host name or address, with no scheme or port', value);
  return new URL(url).hostname.replace(/^\[(.*)\]$/, '$1');
}

function closeness({ host, port, realm, scheme }: CredentialsScope): number {
  return [host, port, realm, scheme].reduce<number>((score, part) => score * 2 + (part === undefined ? 0 : 1), 0);
}

function matches(scope: CredentialsScope, asking: AuthScope): boolean {
  if ((scope.proxy ?? false) !== asking.proxy) return false;
  if (scope.host === undefined && !asking.named && !asking.proxy) return false;
  return (['host', 'port', 'realm', 'scheme'] as const).every(
    (part) => scope[part] === undefined || scope[part] === asking[part],
  );
}
