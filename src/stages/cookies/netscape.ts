// curl's cookies.txt: domain, whether subdomains match, path, secure, expiry in seconds, name and value.
import type { Cookie } from 'tough-cookie';
import { quote } from '../../support/text.js';
import { pathInJar, pathOnWire } from './places.js';
import { tough } from './tough.js';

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

/** Throws an error that names the line, but shows none of it. */
export function parseNetscape(text: string): Cookie[] {
  return text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    const start = line.replace(/^ +/, '');
    const httpOnly = start.startsWith(HTTP_ONLY);
    if (start.trim() === '' || (start.startsWith('#') && !httpOnly)) return [];
    const cookie = parseLine(httpOnly ? start.slice(HTTP_ONLY.length) : start, httpOnly);
    if (typeof cookie === 'string') throw new Error(`line ${index + 1} ${cookie}`);
    return [cookie];
  });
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
  const [host = '', subdomains = '', path = '', secure = '', expiry = '', key = '', value = ''] = fields;
  const domain = /^\.?[^\s/]+$/.test(host) ? tough().canonicalDomain(host) : undefined;
  if (!domain) return 'has no valid domain';
  if (![subdomains, secure].every((flag) => /^(true|false)$/i.test(flag)))
    return 'must have TRUE or FALSE as its second and fourth fields';
  if (!path.startsWith('/')) return 'must have a path that starts with / as its third field';
  if (!/^(-?\d+(\.\d+)?)?$/.test(expiry)) return 'must have seconds since 1970 as its fifth field';
  return new (tough().Cookie)({
    key,
    value,
    domain,
    path: pathInJar(path.startsWith('/') ? path : '/'),
    hostOnly: subdomains.toUpperCase() === 'FALSE',
    secure: secure.toUpperCase() === 'TRUE',
    httpOnly,
    // Python leaves a session cookie's field empty, and some exporters write -1.
    expires: Number(expiry) <= 0 ? 'Infinity' : new Date(Math.min(Number(expiry) * 1000, LATEST_TIME)),
  });
}
