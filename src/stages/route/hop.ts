import { checkTicket } from '../../message/negotiate.js';
import { Hop } from '../../message/route.js';
import { Target } from '../../message/target.js';
import { credentialsIn, parseUrl, type UrlParts } from '../../message/url.js';
import { hostAndPort } from '../../network/connect/dial.js';
import { readTls } from '../../network/connect/tls-options.js';
import { checkString, invalidOption, optional } from '../../support/check.js';
import { InvalidRequestError } from '../../support/errors.js';
import { isUrl } from '../../support/kinds.js';
import { quote } from '../../support/text.js';
import { checkPasswordRules, ticketAlone } from '../auth/credentials.js';
import type { ProxyOptions } from './contract.js';

const DEFAULT_PORTS = new Map([
  ['http', 80],
  ['https', 443],
  ['socks4', 1080],
  ['socks4a', 1080],
  ['socks5', 1080],
  ['socks5h', 1080],
]);

/** `name` is the option to blame. No message repeats the URL, which may hold a password. */
export function readHop(name: string, given: Partial<Record<keyof ProxyOptions, unknown>>): Hop {
  if (typeof given.url !== 'string' && !isUrl(given.url)) throw invalidOption(name, 'a URL', given.url);
  const [, scheme = 'http', rest] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)$/is.exec(String(given.url).trim())!;
  const protocol = scheme.toLowerCase().replace(/^socks$/, 'socks5h') as Hop['protocol'];
  if (!DEFAULT_PORTS.has(protocol)) {
    const known = [...DEFAULT_PORTS.keys()].join(', ');
    throw new InvalidRequestError(`"${name}" has the scheme ${quote(scheme)}; a proxy's is one of ${known}`);
  }
  const url = parseAddress(name, rest!);
  const { hostname } = new Target(url);
  const port = Number(/:(\d+)(?:[/?#].*)?$/.exec(rest!.replace(/^.*@/, ''))?.[1] ?? DEFAULT_PORTS.get(protocol));

  const inUrl = credentialsIn(url);
  const username = optional(`${name}.username`, given.username, checkString) ?? inUrl?.username;
  const password = optional(`${name}.password`, given.password, checkString) ?? inUrl?.password;
  const domain = optional(`${name}.domain`, given.domain, checkString);
  if (username === undefined && (password ?? domain) !== undefined)
    throw invalidOption(`${name}.username`, 'given beside a password or domain', undefined);
  const negotiate = checkTicket(`${name}.negotiate`, given.negotiate);
  if (negotiate && protocol.startsWith('socks'))
    throw new InvalidRequestError(`"${name}.negotiate" is only for HTTP and HTTPS proxies`);
  return new Hop({
    protocol,
    hostname,
    port,
    name: `${protocol}://${hostAndPort(hostname, port)}`,
    credentials:
      username === undefined
        ? negotiate && ticketAlone(negotiate)
        : { username, password: password ?? '', domain, negotiate, ...checkPasswordRules(name, given) },
    tls: optional(`${name}.tls`, given.tls, readTls),
  });
}

/** `address` is what follows the scheme. */
function parseAddress(name: string, address: string): UrlParts {
  const invalid = `"${name}" is not a valid proxy URL; percent-encode any / ? or # in its password`;
  // An unescaped / ? or # in a password would turn the user name into the host. So would the \ of DOMAIN\user.
  if (/[/?#].*@/.test(address)) throw new InvalidRequestError(invalid);
  const escaped = address.replace(/^.*@/s, (userInfo) => userInfo.replaceAll('\\', '%5C'));
  try {
    // Only the web's own schemes get their host names normalised.
    return parseUrl(`http://${escaped}`);
  } catch {
    throw new InvalidRequestError(invalid);
  }
}
