// How keys are made is part of the stored format.
import { createHash } from 'node:crypto';
import { type HttpHeaders, tokenList } from '../message/headers.js';
import type { HttpRequest } from '../message/request.js';
import type { UrlRecord } from './format.js';

/** Stands in an entry's key for the identity, when the response is meant for everyone. */
export const EVERYONE = '*';

/** API keys and their like, by their usual names. */
const IDENTIFYING = /^authorization$|cookie|token|secret|passw|session|credential|signature|key$|auth$/i;

function keyOf(...parts: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex');
}

/** What came from a peer that was never verified must not reach a caller who asks for that. */
export function urlKey({ route, headers }: HttpRequest, url: string): string {
  const { verifyChain = true, verifyHostname = true } = route!.tls.options;
  const verified = !route!.target.secure || (verifyChain && verifyHostname);
  return keyOf(url, route!.socketPath ?? null, headers.get('host') ?? null, verified);
}

/** Whom the origin takes the request to be from. Being nobody is an identity too. */
export function identityOf({ delivery, route, headers }: HttpRequest): string {
  // Digest and NTLM say something new each time; the credentials behind them stay the same.
  const telling = delivery.identity === undefined ? headers : headers.without('authorization');
  const secrets = [...telling]
    .filter(([name]) => IDENTIFYING.test(name))
    .map(([name, value]) => `${name.toLowerCase()}:${value}`);
  return keyOf(delivery.identity ?? null, route!.target.secure ? route!.tls.identity : '', secrets.sort());
}

export function entryKey(url: string, { generation, vary }: UrlRecord, identity: string, headers: HttpHeaders): string {
  return keyOf(
    url,
    generation,
    identity,
    vary.map((name) => [name, normalised(name, headers.get(name))]),
  );
}

/** A coded body suits only those who accept its coding, whether or not the origin says so. */
export function varyOf(headers: HttpHeaders): string[] {
  return [...tokenList(headers.get('vary')), ...(headers.has('content-encoding') ? ['accept-encoding'] : [])];
}

/** RFC 9111 section 4.1: only changes that are known to keep the meaning. */
function normalised(name: string, value: string | undefined): string | null {
  if (value === undefined || !/^accept-(encoding|charset|language)$/.test(name)) return value ?? null;
  return tokenList(value.replace(/[ \t]/g, '')).sort().join();
}
