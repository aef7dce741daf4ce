import type * as Tough from 'tough-cookie';
import { tough } from '../../support/on-demand.js';

const cookieClasses = new WeakMap<object, typeof Tough.Cookie>();

/** A jar takes only the `Cookie` class of its own copy of the package, which has two builds and many versions. */
export function cookieClassOf(jar: Tough.CookieJar): typeof Tough.Cookie {
  if (jar instanceof tough().CookieJar) return tough().Cookie;
  if (!cookieClasses.has(jar)) {
    let Jar = (jar as object).constructor as typeof Tough.CookieJar;
    while (typeof (Object.getPrototypeOf(Jar) as Partial<typeof Jar>).deserialize === 'function')
      Jar = Object.getPrototypeOf(Jar) as typeof Jar;
    const sample =
      typeof Jar.deserialize === 'function' ? new Jar().setCookieSync('a=b', 'http://example.com/') : undefined;
    cookieClasses.set(jar, (sample?.constructor as typeof Tough.Cookie | undefined) ?? tough().Cookie);
  }
  return cookieClasses.get(jar)!;
}

/** Those that have not expired. */
export async function allCookiesIn(jar: Tough.CookieJar): Promise<Tough.Cookie[]> {
  const all = (await jar.serialize()).cookies.map((cookie) => tough().Cookie.fromJSON(cookie)!);
  return all.filter((cookie) => (cookie.expiryTime() ?? Infinity) > Date.now());
}
