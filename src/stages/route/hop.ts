import { Hop } from '../../message/route.js';
import { credentialsIn } from '../../message/target.js';
import { hostAndPort } from '../../network/connect/dial.js';
import { readTls } from '../../network/connect/tls-options.js';
import { checkString, invalidOption, optional } from '../../support/check.js';
import { InvalidRequestError } from '../../support/errors.js';
import { quote } from '../../support/text.js';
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
  if (typeof given.url !== 'string' && !(given.url instanceof URL)) throw invalidOption(name, 'a URL', given.url);
  const [, scheme = 'http', rest] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)$/is.exec(String(given.url).trim())!;
  const protocol = scheme.toLowerCase().replace(/^socks$/, 'socks5h') as Hop['protocol'];
  if (!DEFAULT_PORTS.has(protocol)) {
    const known = [...DEFAULT_PORTS.keys()].join(', ');
    throw new InvalidRequestError(`"${name}" has the scheme ${quote(scheme)}; a proxy's is one of ${known}`);
  }
  // Only the web's own schemes get their host names normalised.
  const address = `http://${rest}`;
  // An unescaped / ? or # in a password would turn the user name into the host.
  if (!URL.canParse(address) || /[/?#].*@/.test(rest!))
    throw new InvalidRequestError(`"${name}" is not a valid proxy URL; percent-encode any / ? or # in its password`);
  const url = new URL(address);
  const hostname = url.hostname.replace(/^\[(.*)\]$/, '$1');
  const port = Number(/:(\d+)(?:[/?#].*)?$/.exec(rest!.replace(/^.*@/, ''))?.[1] ?? DEFAULT_PORTS.get(protocol));

  const inUrl = credentialsIn(url);
  const username = optional(`${name}.username`, given.username, checkString) ?? inUrl?.username;
  const password = optional(`${name}.password`, given.password, checkString) ?? inUrl?.password;
  const domain = optional(`${name}.domain`, given.domain, checkString);
  if (username === undefined && (password ?? domain) !== undefined)
    throw invalidOption(`${name}.username`, 'given beside a password or domain', undefined);
  return new Hop({
    protocol,
    hostname,
    port,
    name: `${protocol}://${hostAndPort(hostname, port)}`,
    credentials: username === undefined ? undefined : { username, password: password ?? '', domain },
    tls: optional(`${name}.tls`, given.tls, readTls),
  });
}
