// A jar's store stays in the thread that shared it. Other threads get a store that asks that one.
import type { Cookie, CookieJar, Store } from 'tough-cookie';
import { cookieClassOf } from '../../stages/cookies/tough.js';
import { tough } from '../../support/on-demand.js';

const METHODS = [
  'findCookie',
  'findCookies',
  'putCookie',
  'updateCookie',
  'removeCookie',
  'removeCookies',
  'removeAllCookies',
  'getAllCookies',
] as const;

export interface StoreCall {
  readonly method: (typeof METHODS)[number];
  readonly args: readonly unknown[];
}

export type JarOptions = ConstructorParameters<typeof CookieJar>[1];

type Callback = (error: Error | null, result?: unknown) => void;

/** The only objects that a store takes or gives are cookies, and lists of them. */
function mapCookies(value: unknown, change: (cookie: object) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapCookies(item, change));
  return typeof value === 'object' && value !== null ? change(value) : value;
}

const flatten = (value: unknown): unknown => mapCookies(value, (cookie) => (cookie as Cookie).toJSON());
const revive = (value: unknown, type: typeof Cookie): unknown => mapCookies(value, (json) => type.fromJSON(json));

export function optionsOf(jar: CookieJar): JarOptions {
  const { enableLooseMode: looseMode, ...rest } = jar as unknown as Record<string, unknown>;
  return Object.fromEntries(
    Object.entries({ ...rest, looseMode }).filter(
      ([, value]) => typeof value === 'boolean' || typeof value === 'string',
    ),
  );
}

export function callStore(jar: CookieJar, { method, args }: StoreCall): Promise<unknown> {
  const store = jar.store as unknown as Record<string, (...args: unknown[]) => void>;
  return new Promise((resolve, reject) => {
    const done: Callback = (error, result) =>
      error
        ? reject(error)
        : resolve(method.includes('find') || method === 'getAllCookies' ? flatten(result) : undefined);
    store[method]!(...(revive(args, cookieClassOf(jar)) as unknown[]), done);
  });
}

export function remoteJar(options: JarOptions, ask: (call: StoreCall) => Promise<unknown>): CookieJar {
  const { Cookie, CookieJar, Store } = tough();
  const forward =
    (method: StoreCall['method']) =>
    (...args: unknown[]): Promise<unknown> | undefined => {
      const done = typeof args.at(-1) === 'function' ? (args.pop() as Callback) : undefined;
      const answer = ask({ method, args: flatten(args) as unknown[] }).then((result) => revive(result, Cookie));
      if (!done) return answer;
      answer.then((result) => done(null, result), done);
      return undefined;
    };
  const store: Store = Object.assign(
    new Store(),
    Object.fromEntries(METHODS.map((method) => [method, forward(method)])),
  );
  return new CookieJar(store, options);
}
