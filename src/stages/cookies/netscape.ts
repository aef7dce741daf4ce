// curl's cookies.txt: domain, whether subdomains match, path, secure, expiry in seconds, name and value.
import type { Cookie } from 'tough-cookie';
import { tough } from '../../support/on-demand.js';
import { quote } from '../../support/text.js';
import { domainInJar, pathInJar, pathOnWire } from './places.js';

const HTTP_ONLY = '#HttpOnly_';
const LATEST_TIME = 8.64e15;

export function formatNetscape(cookies: readonly Cookie[]): string {
  const lines = cookies.map((cookie) => {
    const expiry = cookie.expiryTime() ?? Infinity;
    const fields = [
      `${cookie.httpOnly ? HTTP_ONLY : ''}${cookie.hostOnly ? '' : '.'}${cookie.domain}`,
      cookie.hostOnly ? 'FALSE' : 'TRUE',
      pathOnWire(cookie.path ?? '/').replace(/[\0-\x1f]/g, encodeURIComponent),
      cookie.secure ? 'TRUE' : 'FALSE',
      expiry === Infinity ? '0' : String(Math.ceil(expiry / 1000)),
      cookie.key,
      cookie.value,
    ];
    if (fields.some((field) => /[\t\r\n]/.test(field)))
      throw new Error(`the cookie ${quote(cookie.key)} holds a tab or a line break`);
    return `${fields.join('\t')}\n`;
  });
  return `# Netscape HTTP Cookie File\n\n${lines.join('')}`;
}

export function linesIn(text: string): string[] {
  return text.split(/\r\n|\r|\n/);
}

export function parseNetscape(text: string): Cookie[] {
  return linesIn(text).flatMap(parseNetscapeLine);
}

/** Throws an error that names the line, but shows none of it. */
export function parseNetscapeLine(line: string, index: number): Cookie[] {
  const start = line.replace(/^ +/, '');
  const httpOnly = start.startsWith(HTTP_ONLY);
  if (start.trim() === '' || (start.startsWith('#') && !httpOnly)) return [];
  const cookie = parseLine(httpOnly ? start.slice(HTTP_ONLY.length) : start, httpOnly);
  if (typeof cookie === 'string') throw new Error(`line ${index + 1} ${cookie}`);
  return [cookie];
}

/** From seconds since 1970, however far off. */
export function dateAt(seconds: number): Date {
  return new Date(Math.max(0, Math.min(seconds * 1000, LATEST_TIME)));
}

/** Gives the cookie, or what is wrong with the line. */
function parseLine(line: string, httpOnly: boolean): Cookie | string {
  // Editors turn tabs into spaces; only the value can have spaces of its own.
  const fields = (
    line.includes('\t')
      ? line.trimEnd().split('\t')
      : (/^(\S+) +(\S+) +(\S+) +(\S+) +(\S+) +(\S+)(?: +(.*))?$/s.exec(line)?.slice(1) ?? [])
  ).map((field?: string) => field?.trim() ?? '');
  if (fields.length < 6 || fields.length > 7) return 'does not have the seven tab-separated fields of cookies.txt';
  const [host = '', subdomains = '', written = '', secure = '', expiry = '', key = '', value = ''] = fields;
  const domain = /^\.?[^\s/]+$/.test(host) ? domainInJar(host) : undefined;
  if (!domain) return 'has no valid domain';
  if (![subdomains, secure].every((flag) => /^(true|false)$/i.test(flag)))
    return 'must have TRUE or FALSE as its second and fourth fields';
  if (!/^(-?\d+(\.\d+)?)?$/.test(expiry)) return 'must have seconds since 1970 as its fifth field';
  // curl saves a Path as the server spelt it, and reads it like this.
  const path = written.replace(/^"|"$/g, '');
  return new (tough().Cookie)({
    key,
    value,
    domain,
    path: pathInJar(path.startsWith('/') ? path : '/'),
    hostOnly: subdomains.toUpperCase() === 'FALSE',
    secure: secure.toUpperCase() === 'TRUE',
    httpOnly,
    // Python leaves a session cookie's field empty, and some exporters write -1.
    expires: Number(expiry) <= 0 ? 'Infinity' : dateAt(Number(expiry)),
  });
}
