import { type Bypass, parseBypass } from './bypass.js';
import { readHop } from './hop.js';
import { DIRECT, type ProxyRule } from './options.js';

interface Variable {
  readonly name: string;
  readonly value: string;
}

/** Reads the variables now. A bad one fails only the requests that would use it. */
export function environmentProxies(): ProxyRule {
  const [http, https, exceptions] = [proxyVariable(false), proxyVariable(true), read('no_proxy')];
  let bypass: Bypass | undefined;
  return (target) => {
    const variable = target.secure ? https : http;
    if (!variable) return DIRECT;
    bypass ??= parseBypass(exceptions?.value ?? '');
    if (bypass(target)) return DIRECT;
    return { hops: [readHop(variable.name, { url: variable.value })], tunnel: false };
  };
}

export function proxyVariable(secure: boolean): Variable | undefined {
  return read(secure ? 'https_proxy' : 'http_proxy') ?? read('all_proxy');
}

function read(lowerCase: string): Variable | undefined {
  const { env } = process;
  // Under CGI a client's Proxy header arrives as HTTP_PROXY, which Windows also shows under the lower-case name.
  const suspect = lowerCase === 'http_proxy' && env.REQUEST_METHOD !== undefined;
  const names = suspect ? Object.keys(env).filter((name) => name === lowerCase) : [lowerCase, lowerCase.toUpperCase()];
  const name = names.find((each) => env[each]?.trim());
  return name === undefined ? undefined : { name, value: env[name]! };
}
