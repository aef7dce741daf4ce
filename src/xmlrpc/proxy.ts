/** An interface whose functions all return promises. Its objects are namespaces. */
export type Remote<T> = {
  readonly [Name in Exclude<keyof T, 'then' | 'toJSON' | symbol>]: T[Name] extends (
    ...params: infer Params
  ) => infer Result
    ? (...params: Params) => Promise<Awaited<Result>>
    : Remote<T[Name]>;
};

type Call = (method: string, params: unknown[]) => Promise<unknown>;

/** What `await`, `JSON.stringify` and `console.log` look for. None may turn into a call. */
const PROBED = ['then', 'toJSON', 'constructor'];

export function remote(call: Call, name: string): unknown {
  return new Proxy(() => {}, {
    apply: (_target, _this, params: unknown[]) => call(name, params),
    get(_target, key) {
      if (key === Symbol.toPrimitive) return () => `[XML-RPC ${name || 'proxy'}]`;
      return typeof key === 'symbol' || PROBED.includes(key) ? undefined : remote(call, name ? `${name}.${key}` : key);
    },
  });
}
