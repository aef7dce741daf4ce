// Cookies as browser extensions, Playwright, Puppeteer, Selenium and Cypress export them.
import { dateAt } from './netscape.js';

type Entry = Record<string, unknown>;

const BROWSERS_OWN = ['name', 'session', 'expirationDate', 'expiry'];

const SAME_SITE = new Map([
  ['no_restriction', 'none'],
  ['none', 'none'],
  ['lax', 'lax'],
  ['strict', 'strict'],
]);

/** The entry as tough-cookie would have written it. A member that makes no sense is passed on, to be refused. */
export function inToughTerms(entry: Entry): Entry {
  if ('Name raw' in entry) return inToughTerms(fromQuickManager(entry));
  const isBrowsers = entry.key === undefined && BROWSERS_OWN.some((member) => member in entry);
  if (!isBrowsers || entry.domain === undefined) return entry;
  const { name, value, domain, path, secure, httpOnly, hostOnly, sameSite, session } = entry;
  return {
    key: name ?? false,
    value,
    domain,
    path: path || '/',
    secure,
    httpOnly,
    hostOnly: hostOnly ?? (typeof domain === 'string' && !domain.startsWith('.')),
    sameSite: typeof sameSite === 'string' ? SAME_SITE.get(sameSite.toLowerCase()) : undefined,
    expires: session === true ? undefined : expiryOf(entry.expirationDate ?? entry.expiry ?? entry.expires),
  };
}

/** In seconds since 1970, where 0 and -1 stand for a session cookie. */
function expiryOf(given: unknown): unknown {
  if (typeof given !== 'number') return given;
  return given > 0 ? dateAt(given).toISOString() : undefined;
}

/** Firefox's Cookie Quick Manager has names of its own, and only strings. */
function fromQuickManager(entry: Entry): Entry {
  const flag = (name: string): boolean => String(entry[name]) === 'true';
  return {
    name: entry['Name raw'],
    value: entry['Content raw'],
    domain: /\/\/([^/]*)/.exec(String(entry['Host raw']))?.[1],
    path: entry['Path raw'],
    secure: flag('Send for raw'),
    httpOnly: flag('HTTP only raw'),
    hostOnly: flag('This domain only raw'),
    sameSite: entry['SameSite raw'],
    expires: Number(entry['Expires raw']),
  };
}
