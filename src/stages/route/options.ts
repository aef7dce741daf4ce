import { Hop, type ProxyAgent } from '../../message/route.js';
import type { Target } from '../../message/target.js';
import { checkArray, checkBoolean, checkObject, checkString, hasMethod, optional } from '../../support/check.js';
import { InvalidRequestError } from '../../support/errors.js';
import { isUrl } from '../../support/kinds.js';
import { quote } from '../../support/text.js';
import { type Bypass, parseBypass } from './bypass.js';
import type { RoutePlanner } from './contract.js';
import { readHop } from './hop.js';

/** The proxies for one origin, nearest first. */
export interface Chain {
  readonly hops: readonly Hop[];
  /** Whether an http origin goes through CONNECT too. */
  readonly tunnel: boolean;
}

/** Gives the same chain for an origin every time. */
export type ProxyRule = (target: Target) => Chain;

export const DIRECT: Chain = { hops: [], tunnel: false };

const KEYS = [
  'url',
  'username',
  'password',
  'domain',
  'schemes',
  'preemptive',
  'negotiate',
  'tls',
  'tunnel',
  'bypass',
] as const;

export function readProxy(value: unknown): ProxyRule | RoutePlanner {
  return hasMethod<RoutePlanner>(value, 'plan') ? value : readProxies('proxy', value);
}

export function readProxies(name: string, value: unknown): ProxyRule {
  if (value === false) return () => DIRECT;
  if (isAgent(value)) {
    const hops = [new Hop({ protocol: 'agent', hostname: '', port: 0, name: value.constructor.name, agent: value })];
    return () => ({ hops, tunnel: false });
  }
  const links = Array.isArray(value) ? checkArray(name, value, readLink) : [readLink(name, value)];
  const chain = { hops: links.map(({ hop }) => hop), tunnel: links.at(-1)?.tunnel ?? false };
  if (chain.hops.slice(1).some(({ protocol }) => protocol.startsWith('socks'))) throw notAChain(name);
  return (target) => (links.some(({ bypass }) => bypass?.(target)) ? DIRECT : chain);
}

function isAgent(value: unknown): value is ProxyAgent {
  return hasMethod<ProxyAgent>(value, 'connect');
}

function readLink(name: string, value: unknown): { hop: Hop; tunnel?: boolean; bypass?: Bypass } {
  if (isAgent(value)) throw notAChain(name);
  if (typeof value === 'string' || isUrl(value)) return { hop: readHop(name, { url: value }) };
  if (hasMethod<{ addRequest(): void }>(value, 'addRequest'))
    throw new InvalidRequestError(`The agent in "${name}" is not of the proxy-agents family: it has no connect()`);
  const given = checkObject(name, value, KEYS, 'false, a URL, { url }, an array, an agent or a RoutePlanner');
  return {
    hop: readHop(name, given),
    tunnel: optional(`${name}.tunnel`, given.tunnel, checkBoolean),
    bypass: optional(`${name}.bypass`, given.bypass, readBypass),
  };
}

function readBypass(name: string, value: unknown): Bypass {
  const list = Array.isArray(value) ? checkArray(name, value, checkString).join() : checkString(name, value);
  return parseBypass(list, (entry) => {
    throw new InvalidRequestError(`${quote(entry)} in "${name}" is not a name, an address or a range`);
  });
}

function notAChain(name: string): InvalidRequestError {
  return new InvalidRequestError(
    `"${name}" cannot be chained: a chain is any number of HTTP or HTTPS proxies, and only its first may be SOCKS`,
  );
}
