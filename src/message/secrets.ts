// The one place that knows what is secret: which parts of a request are, which origin may see them, and whose they are.
import { fingerprintOf } from '../support/fingerprint.js';

const SECRET_NAME = /^(proxy-)?authorization$|cookie|token|secret|passw|session|credential|signature|key$|auth$/i;
/** Standard headers that only look the part. A repeated POST needs the first wherever it goes. */
const NO_SECRET = /^(x-)?idempotency-key$|^sec-websocket-key$/i;
/** It is for the way and not for the origin, so it follows a redirect. The route stage keeps it from origins. */
const FOR_THE_PROXY = /^proxy-authorization$/i;
/** Their values are URLs, where a password or any value in the query may be secret. */
const HOLDS_URL = /^(:path|location|content-location|referer|link|refresh)$/i;
const MASK = '***';

/** What is needed of `HttpHeaders`, which asks this module in turn. */
interface HeaderList<Self> extends Iterable<[string, string]> {
  without(...names: readonly string[]): Self;
}

/** Which headers are secret: those whose names look it, and those that were declared. */
export class Secrets {
  static readonly byName = new Secrets([]);

  /** In lower case. It lacks the names that are secret anyway. */
  readonly declared: readonly string[];

  private constructor(declared: readonly string[]) {
    this.declared = declared;
  }

  /** Declarations only ever add up. */
  declaring(names: readonly string[]): Secrets {
    const added = new Set(names.filter((name) => !this.includes(name)).map((name) => name.toLowerCase()));
    return added.size === 0 ? this : new Secrets([...this.declared, ...added]);
  }

  includes(name: string): boolean {
    return (SECRET_NAME.test(name) && !NO_SECRET.test(name)) || this.declared.includes(name.toLowerCase());
  }

  /** The secrets among these headers that are meant for their origin. */
  foundIn(headers: Iterable<[string, string]>): [name: string, value: string][] {
    return [...headers].filter(([name]) => this.includes(name) && !FOR_THE_PROXY.test(name));
  }

  /** The headers that may go to another origin. A `Host` is no secret, but it would be wrong there. */
  leftBehind<Headers extends HeaderList<Headers>>(headers: Headers): Headers {
    return headers.without('host', ...this.foundIn(headers).map(([name]) => name));
  }

  /** A header's value, as a log or a printout may have it. */
  masked(name: string, value: string): string {
    if (this.includes(name)) return MASK;
    return HOLDS_URL.test(name) ? maskUrl(value) : value;
  }
}

export function maskUrl(text: string, mask = MASK): string {
  const maskPair = (pair: string): string => pair.slice(0, pair.indexOf('=') + 1) + mask;
  return text
    .replace(/\/\/[^/@\s]*@/g, `//${mask}@`)
    .replace(/[?#][^\s>]+/g, (query) => query[0] + query.slice(1).split('&').map(maskPair).join('&'));
}

/** A user name and password that came in a URL, and the origin they belong to. */
export interface UrlCredentials {
  readonly origin: string;
  readonly username: string;
  readonly password: string;
}

interface Destination {
  readonly origin: string;
  readonly secure: boolean;
}

/** Which origin may see the secrets of one call. */
export class Custody {
  /** For a call that makes no request itself. */
  static readonly none = new Custody(Secrets.byName, { origin: '', secure: false });

  readonly secrets: Secrets;
  /** The origin that they belong to: `baseUrl`'s, or else the one in the caller's URL. */
  readonly home: string;
  readonly #beganSecure: boolean;
  readonly #inUrl: UrlCredentials | undefined;
  #hasWithheld = false;

  constructor(secrets: Secrets, first: Destination, home = first.origin, inUrl?: UrlCredentials) {
    this.secrets = secrets;
    this.home = home;
    this.#beganSecure = first.secure;
    this.#inUrl = inUrl;
  }

  /** Whether the URL had credentials, or a secret header has been kept from an origin. */
  get hasCredentials(): boolean {
    return this.#inUrl !== undefined || this.#hasWithheld;
  }

  isHome({ origin }: Destination): boolean {
    return origin === this.home;
  }

  /** Of the headers that were meant for the origin `from`, those that may go to `to`. */
  headersFor<Headers extends HeaderList<Headers>>(to: Destination, headers: Headers, from = this.home): Headers {
    if (to.origin === from) return headers;
    this.#hasWithheld ||= this.secrets.foundIn(headers).length > 0;
    return this.secrets.leftBehind(headers);
  }

  urlCredentialsFor({ origin }: Destination): UrlCredentials | undefined {
    return this.#inUrl?.origin === origin ? this.#inUrl : undefined;
  }

  /** A redirect from https to http must not draw a password into the open. */
  mayAskProvider({ secure }: Destination): boolean {
    return secure || !this.#beganSecure;
  }
}

/** Tells one name and password from another without holding them. */
export function identityOfPassword(given: { username: string; password?: string; domain?: string }): string {
  return fingerprintOf(given.username, given.password ?? '', given.domain ?? '');
}

/** What tells a request's sender, besides its headers. */
export interface Sender {
  /** Stands for a name and password, in a header or on the connection. */
  readonly password: string | undefined;
  /** The `Authorization` that was made from that password. */
  readonly proof: string | undefined;
  /** Stands for the client certificate. */
  readonly certificate: string;
}

/** Whom an origin takes a request to be from. Being nobody is an identity too. Hash it: it holds the secrets. */
export function identityOf(secrets: Secrets, headers: Iterable<[string, string]>, sender: Sender): unknown[] {
  const { password, proof, certificate } = sender;
  const lines = secrets.foundIn(headers).map(([name, value]) => `${name.toLowerCase()}:${value}`);
  // Digest and NTLM say something new each time; the password behind them stays the same.
  const telling = lines.filter((line) => password === undefined || line !== `authorization:${proof}`);
  return [password ?? null, certificate, telling.sort()];
}
