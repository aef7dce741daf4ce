// How keys are made is part of the stored format.
import { createHash } from 'node:crypto';
import { type HttpHeaders, tokenList } from '../message/headers.js';
import type { HttpRequest } from '../message/request.js';
import { identityOf } from '../message/secrets.js';
import type { UrlRecord } from './format.js';

/** Stands in an entry's key for the identity, when the response is meant for everyone. */
export const EVERYONE = '*';

function keyOf(...parts: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex');
}

/** What came from a peer that was never verified must not reach a caller who asks for that. */
export function urlKey({ route, headers }: HttpRequest, url: string): string {
  const { verifyChain = true, verifyHostname = true } = route!.tls.options;
  const verified = !route!.target.secure || (verifyChain && verifyHostname);
  return keyOf(url, route!.socketPath ?? null, headers.get('host') ?? null, verified);
}

export function ownerOf({ delivery, route, headers, secrets }: HttpRequest): string {
  const certificate = route!.target.secure ? route!.tls.identity : '';
  return keyOf(...identityOf(secrets, headers, { password: delivery.identity, proof: delivery.proof, certificate }));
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
