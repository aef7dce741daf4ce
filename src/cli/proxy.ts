import type { RequestOptions } from '../client/options.js';
import { Target } from '../message/target.js';
import { parseIfHttp } from '../message/url.js';
import { environmentProxies, proxyVariable } from '../stages/route/environment.js';
import { schemeOptionsOf } from './credentials.js';
import { readCredentials, readInput } from './input.js';

export interface ProxyFlags {
  proxy?: string[];
  proxyUser?: string;
  proxyBasic?: boolean;
  proxyDigest?: boolean;
  proxyNtlm?: boolean;
  proxyNegotiate?: boolean;
  proxyAnyauth?: boolean;
  proxytunnel?: boolean;
  proxyCacert?: string;
  proxyCaNative?: boolean;
  noproxy?: string;
}

/** Reads what is needed once, and gives the proxies for each URL. With none, the environment decides. */
export async function readProxyFlags(
  flags: ProxyFlags,
  signal: AbortSignal,
): Promise<(url: string) => RequestOptions['proxy']> {
  const { proxy, proxyUser, proxytunnel: tunnel, proxyCacert, proxyCaNative: systemCa, noproxy } = flags;
  if (proxy === undefined && noproxy !== undefined) process.env.no_proxy = noproxy || ',';
  if (proxy?.includes('')) return () => false;
  if (!proxy && !proxyVariable(true) && !proxyVariable(false)) return () => undefined;

  const {
    proxyBasic: basic,
    proxyDigest: digest,
    proxyNtlm: ntlm,
    proxyNegotiate: negotiate,
    proxyAnyauth: anyauth,
  } = flags;
  const scheme = schemeOptionsOf({ basic, digest, ntlm, negotiate, anyauth }, proxyUser);
  const account = proxyUser === undefined ? {} : await readCredentials(proxyUser, 'HAWSER_PROXY_PASSWORD', signal);
  const ca = proxyCacert === undefined ? undefined : await readInput(proxyCacert, signal);
  const adjusts = (proxyUser ?? tunnel ?? ca ?? systemCa ?? scheme.preemptive) !== undefined;
  const shared = { tunnel, tls: { ca, systemCa }, bypass: proxy && noproxy };
  return (url) => {
    const urls = proxy ?? (adjusts ? proxiesInEnvironment(url) : []);
    if (urls.length === 0) return undefined;
    return urls.map((each, index) => ({ url: each, ...shared, ...(index === 0 && { ...account, ...scheme }) }));
  };
}

function proxiesInEnvironment(url: string): string[] {
  const parts = parseIfHttp(url);
  if (!parts) return [];
  const target = new Target(parts);
  return environmentProxies()(target).hops.length > 0 ? [proxyVariable(target.secure)!.value] : [];
}
