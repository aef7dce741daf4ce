import { type HttpHeaders, TOKEN } from '../../message/headers.js';
import { parseHttpDate } from '../../support/http-date.js';
import { tough } from '../../support/on-demand.js';
import { fromOctets } from './octets.js';

/** A cookie as a response offers it. The jar still checks it against the URL and the public suffixes. */
export interface OfferedCookie {
  name: string;
  value: string;
  domain?: string;
  path?: string;
  /** None for a session cookie. */
  expires?: Date;
  secure?: boolean;
  httpOnly?: boolean;
  sameSite?: string;
}

/** Decides which cookies a response sets, and how a request spells them. */
export interface CookieSpec {
  /** It is asked only about responses that have `Set-Cookie` or `Set-Cookie2`. */
  parse(headers: HttpHeaders, url: string): readonly OfferedCookie[];
  /** The `Cookie` header. Default: `name=value` pairs joined by `; `. */
  format?(cookies: readonly Pick<OfferedCookie, 'name' | 'value'>[]): string;
}

/** The latest moment that a `Date` can hold is further off than any store's expiry field. */
const LATEST_EXPIRY = Date.UTC(9999, 11, 31);

/** RFC 6265 section 5.2. With `nameless`, a pair with no name is a cookie too. */
function parseOne(line: string, nameless = false): OfferedCookie[] {
  const cookie = tough().Cookie.parse(line, { loose: nameless });
  if (!cookie || (cookie.key === '' && cookie.value === '')) return [];
  // Fixed now, because the jar would count Max-Age from each use of the cookie.
  const expiry = cookie.expiryTime(new Date()) ?? Infinity;
  const expires =
    cookie.maxAge === null && expiry === Infinity ? undefined : new Date(Math.max(0, Math.min(expiry, LATEST_EXPIRY)));
  const { key: name, value, domain, path, secure, httpOnly, sameSite } = cookie;
  return [{ name, value, domain: domain ?? undefined, path: path ?? undefined, expires, secure, httpOnly, sameSite }];
}

function linesOf(headers: HttpHeaders, name: string): string[] {
  return headers.getAll(name).map(fromOctets);
}

const standard: CookieSpec = {
  parse: (headers) => linesOf(headers, 'set-cookie').flatMap((line) => parseOne(line)),
};

const COOKIE_OCTETS = /^("?)[\x21\x23-\x2b\x2d-\x3a\x3c-\x5b\x5d-\x7e]*\1$/;

/** What RFC 6265 section 4.1.1 lets a server send. */
function isWellFormed(line: string): boolean {
  const [pair = [], ...attributes] = line.split('; ').map(splitPair);
  if (!TOKEN.test(pair[0] ?? '') || pair[1] === undefined || !COOKIE_OCTETS.test(pair[1])) return false;
  return attributes.every(([name, value = '']) => {
    if (/[^\x20-\x3a\x3c-\x7e]/.test(name + value)) return false;
    if (/^expires$/i.test(name)) return /^\w{3}, /.test(value) && parseHttpDate(value) !== undefined;
    if (/^max-age$/i.test(name)) return /^\d+$/.test(value);
    return !/^domain$/i.test(name) || /^[a-z\d][a-z\d.-]*$/i.test(value);
  });
}

function splitPair(text: string): [string, string?] {
  const equals = text.indexOf('=');
  return equals < 0 ? [text] : [text.slice(0, equals), text.slice(equals + 1)];
}

const strict: CookieSpec = {
  parse: (headers) =>
    linesOf(headers, 'set-cookie')
      .filter(isWellFormed)
      .flatMap((line) => parseOne(line)),
};

/** Cuts at `separator`, except within a quoted value. */
function splitOutsideQuotes(text: string, separator: RegExp): string[] {
  const masked = text.replace(/=[ \t]?"[^"]*"/g, (quoted) => '='.padEnd(quoted.length, '"'));
  let start = 0;
  return masked.split(separator).map(({ length }) => {
    const piece = text.slice(start, start + length);
    start += length + 1;
    return piece;
  });
}

/** RFC 2109 joins cookies with commas. So does a date, but no `name=` follows that one. */
const NEXT_COOKIE = /,(?=[ \t]{0,8}[^\s=;,"]{1,256}=)/;

/** RFC 2109 and 2965 quote values and attributes alike; Netscape-era servers also use single quotes. */
function parseOldStyle(text: string): OfferedCookie[] {
  const [pair = '', ...attributes] = splitOutsideQuotes(text, /;/);
  const unquoted = attributes.map((attribute) =>
    attribute
      .trim()
      .replace(/^([^=]*=)\s*(["'])(.*)\2$/s, '$1$3')
      .replaceAll(';', ''),
  );
  // The standard parser would cut a quoted value at its semicolon.
  return parseOne([pair.replaceAll(';', ','), ...unquoted].join(';'), true).map((cookie) => ({
    ...cookie,
    value: pair.includes(';') ? splitPair(pair)[1]!.trim() : cookie.value,
  }));
}

const lenient: CookieSpec = {
  parse: (headers) =>
    [...linesOf(headers, 'set-cookie'), ...linesOf(headers, 'set-cookie2')].flatMap((line) =>
      splitCookies(line).flatMap(parseOldStyle),
    ),
};

/** A bare value may hold commas of its own, so it ends at one only if a space follows. */
function splitCookies(line: string): string[] {
  return splitOutsideQuotes(line, NEXT_COOKIE).reduce<string[]>((cookies, piece) => {
    const previous = cookies.at(-1);
    if (previous !== undefined && !/^[ \t]/.test(piece) && !/[;"]/.test(previous))
      cookies[cookies.length - 1] = `${previous},${piece}`;
    else cookies.push(piece);
    return cookies;
  }, []);
}

export const COOKIE_SPECS = { standard, lenient, strict };
