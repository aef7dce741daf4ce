import { InvalidRequestError } from '../support/errors.js';
import { percentDecode, quote } from '../support/text.js';
import type { UrlCredentials } from './secrets.js';

/** The parts of a request's URL. It holds no user name, password or fragment. */
export class Target {
  /** `https://example.com:8443` */
  readonly origin: string;
  readonly secure: boolean;
  /** `example.com:8443`, as the `Host` header has it. */
  readonly host: string;
  /** A name in ASCII, or an IP address with no brackets. */
  readonly hostname: string;
  readonly port: number;
  /** The path and the query. */
  readonly path: string;

  /** @internal */
  constructor(url: URL) {
    const { protocol, host, hostname, port } = url;
    if (protocol !== 'http:' && protocol !== 'https:') {
      throw new InvalidRequestError(`A URL must start with http:// or https://, not ${quote(protocol)}`);
    }
    this.secure = protocol === 'https:';
    this.origin = `${protocol}//${host}`;
    this.host = host;
    this.hostname = hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
    this.port = port === '' ? (this.secure ? 443 : 80) : Number(port);
    this.path = url.pathname + url.search;
    Object.freeze(this);
  }

  get href(): string {
    return this.origin + this.path;
  }

  /** The URL without its query, which may hold a token. For errors and logs. */
  toString(): string {
    return this.origin + this.path.split('?', 1)[0];
  }
}

export function parseUrl(input: string | URL, base?: string): URL {
  try {
    return new URL(input, base);
  } catch {
    // The platform's error repeats the input, password and all, so it is not kept as the cause.
    const shown = String(input)
      .replace(/^([a-z][\w+.-]*:\/\/)?.*@/is, '$1***@')
      .replace(/\?.*/s, '');
    const hint = shown.includes('://') ? '' : '; give an absolute URL, or set baseUrl';
    throw new InvalidRequestError(`${quote(shown, 200)} is not a valid URL${hint}`);
  }
}

export function credentialsIn(url: URL): UrlCredentials | undefined {
  const { username, password } = url;
  if (username === '' && password === '') return undefined;
  return { origin: url.origin, username: percentDecode(username), password: percentDecode(password) };
}
