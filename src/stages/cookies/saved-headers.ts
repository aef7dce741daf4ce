// Responses' heads, as `curl -D` saves them and `curl -b` reads them.
import type { Cookie } from 'tough-cookie';
import type { Target } from '../../message/target.js';
import { withoutZone } from '../../message/url.js';
import { tough } from '../../support/on-demand.js';
import { dateAt, linesIn, parseNetscapeLine } from './netscape.js';
import { domainInJar, pathInJar } from './places.js';

/** Throws an error that names the line, but shows none of it. curl also takes lines of cookies.txt among them. */
export function parseSavedHeaders(text: string, source: Target | undefined): Cookie[] {
  return linesIn(text).flatMap((line, index) => {
    const value = /^\s*set-cookie:(.*)/is.exec(line)?.[1];
    if (value === undefined) return line.split('\t').length >= 6 ? parseNetscapeLine(line, index) : [];
    // What a client would have refused is left out here too.
    const cookie = tough().Cookie.parse(value);
    if (!cookie) return [];
    const domain = cookie.domain ?? (source && withoutZone(source.hostname));
    if (domain === undefined)
      throw new Error(`line ${index + 1} sets a cookie with no Domain; give the option "url" to say whose it is`);
    cookie.hostOnly = cookie.domain === null;
    cookie.domain = domainInJar(domain);
    cookie.path = pathInJar(cookie.path ?? '/');
    // The jar would count Max-Age from each use of the cookie.
    if (cookie.maxAge !== null) cookie.expires = dateAt(cookie.expiryTime(new Date())! / 1000);
    cookie.maxAge = null;
    return cookie;
  });
}
