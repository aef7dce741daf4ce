// RFC 6265bis section 5.7, step 16: an insecure response can neither replace nor shadow a Secure cookie.
import type { Cookie, CookieJar } from 'tough-cookie';
import type { Target } from '../../message/target.js';
import { withoutZone } from '../../message/url.js';
import { tough } from '../../support/on-demand.js';
import { allCookiesIn } from './tough.js';

const LOOPBACK = /^(127(\.\d+){3}|::1|(.*\.)?localhost\.?)$/;

/** Loopback counts as secure, as in browsers, unless the jar says otherwise. */
export function isInsecure({ secure, hostname }: Target, jar: CookieJar): boolean {
  const trustsLoopback = Reflect.get(jar, 'allowSecureOnLocal') !== false;
  return !secure && !(trustsLoopback && LOOPBACK.test(withoutZone(hostname)));
}

/** `url` is the response's, as the jar is shown it. */
export async function overlaysSecureCookie(offered: Cookie, url: string, jar: CookieJar): Promise<boolean> {
  const { defaultPath, domainMatch, pathMatch } = tough();
  const { hostname, pathname } = new URL(url);
  const domain = offered.cdomain() ?? hostname.replace(/^\[|\]$/g, '');
  const path = offered.path?.startsWith('/') ? offered.path : defaultPath(decodeURI(pathname));
  // A cookie for a whole domain reaches other hosts too. Not every store can list their cookies.
  const all = offered.domain ? await allCookiesIn(jar).catch(() => undefined) : undefined;
  const rivals = all ?? (await jar.getCookies(url.replace('http:', 'https:'), { allPaths: true }));
  return rivals.some(
    (rival) =>
      rival.secure &&
      rival.key === offered.key &&
      (domainMatch(domain, rival.domain) || domainMatch(rival.domain, domain)) &&
      pathMatch(path, rival.path ?? '/'),
  );
}
