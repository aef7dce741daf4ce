import { Target } from '../../message/target.js';
import { parseUrl } from '../../message/url.js';
import {
  checkArray,
  checkBoolean,
  checkCount,
  checkString,
  invalidOption,
  isObject,
  optional,
} from '../../support/check.js';
import type { AuthScope, Credentials, CredentialsProvider, GivenCredentials } from './contract.js';
import { allowsScheme, checkCredentials, hasPassword, ifItGoesFirst } from './credentials.js';

/** Where credentials apply. What is left out matches anything. */
export interface CredentialsScope {
  /** The host that these credentials are for. Default: the origin that the caller names, or any proxy under `proxy`. @example 'intranet.example' */
  host?: string;
  /** The port that these credentials are for. Default: any. @example 8443 */
  port?: number;
  /** The realm that these credentials are for. Default: any. @example 'staff' */
  realm?: string;
  /** The scheme that these credentials are for. Default: any. @example 'Digest' */
  scheme?: string;
  /** Whether they are for proxies rather than origins. Default: `false`. @example true */
  proxy?: boolean;
}

/**
 * A `CredentialsProvider` that gives the closest match: a host counts for most, then a port, a realm and a scheme.
 *
 * @example scopedCredentials([{ host: 'a.example', username, password }, { host: 'b.example', token }])
 */
export function scopedCredentials(entries: readonly (CredentialsScope & GivenCredentials)[]): CredentialsProvider {
  const checked = checkArray('entries', entries, checkEntry);
  checked.sort((a, b) => closeness(b.scope) - closeness(a.scope));
  const suits = (credentials: Credentials, scheme: string): boolean =>
    allowsScheme(credentials, scheme) &&
    (hasPassword(credentials) ? scheme !== 'bearer' : !['basic', 'digest', 'ntlm', 'negotiate'].includes(scheme));
  return {
    credentialsFor: (asking) =>
      checked.find(({ scope, credentials }) => matches(scope, asking) && suits(credentials, asking.scheme))
        ?.credentials,
    credentialsBeforeChallenge(party) {
      const matching = checked.filter(({ scope, credentials }) =>
        matches(scope, { ...party, realm: undefined, scheme: hasPassword(credentials) ? 'basic' : 'bearer' }),
      );
      // A closer entry that waits for a challenge is not overtaken by a looser one.
      const closest = matching.filter(({ scope }) => closeness(scope) === closeness(matching[0]!.scope));
      return closest.find(({ credentials }) => ifItGoesFirst(credentials, false))?.credentials;
    },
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
  if (host.includes('/') || !URL.canParse(url.replace(/%[^\]]*\]/, ']')))
    throw invalidOption(name, 'a host name or address, with no scheme or port', value);
  return new Target(parseUrl(url)).hostname;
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
